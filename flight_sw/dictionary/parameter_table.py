"""The table of the board's parameters. A parameter's number is its row."""

from collections import namedtuple

from flight_sw.dictionary.message_table import MOST_LAW_PARAMETERS, MOST_VALVES, MOST_WHEELS
from flight_sw.dictionary.states import MODES

# With `choices`, the value is the number of one of them.
Parameter = namedtuple("Parameter", ("name", "default", "low", "high", "meaning", "choices"))


def _number(name: str, default: float, low: float, high: float, meaning: str) -> Parameter:
    return Parameter(name, default, low, high, meaning, ())


def _each(name: str, parts: "str | tuple", limit: float, meaning: str) -> "list[Parameter]":
    return [_number(name % part, 0, -limit, limit, meaning) for part in parts]


def _choice(name: str, choices: tuple, meaning: str) -> Parameter:
    return Parameter(name, 0, 0, len(choices) - 1, meaning, choices)


def _sizes(name: str, high: float, meaning: str) -> "list[Parameter]":
    return [_number(name % axis, 0, 0, high, meaning) for axis in "xyz"]


def _nozzle(number: int) -> "list[Parameter]":
    name = "valve_%d." % number
    torques = _each(name + "torque_%s_nm", "xyz", 1000, "of the open valve; taken on arming")
    return torques + [_number(name + "thrust_n", 0, 0, 1000, "0 for no nozzle; taken on arming")]


def _wheel(number: int) -> "list[Parameter]":
    name = "wheel_%d." % number
    return _each(name + "axis_%s", "xyz", 1, "of its spin; taken on arming") + [
        _number(name + "inertia_kg_m2", 0, 0, 1000, "0 for no wheel"),
        _number(name + "max_speed_rpm", 6000, 1, 32767, "reached at a command of 1"),
        _number(name + "time_constant_s", 0.5, 0.001, 1000, "of its speed"),
        _number(name + "max_torque_nm", 0, 0, 1000, "0 for no limit"),
        _number(name + "max_command", 1, 0, 1, "a larger command is clipped"),
    ]


PARAMETERS = tuple(
    [
        _number("link.timeout_s", 10, 1, 600, "silence of the station that disarms the board"),
        _number("bdot.gain_a_m2_s", 1000, 0, 1e6, "K in m = -K (dB/dt) / |B|"),
        _number("bdot.exit_rate_deg_s", 0.3, 0, 90, "rate below which the torquers may rest"),
        _number("bdot.exit_hold_s", 10, 0, 3600, "how long the rate must first stay there"),
        _number("bdot.least_field_ut", 2, 0.1, 100, "a weaker sample commands nothing"),
        _number(
            "torquers.dipole_a_m2", 15, 1e-3, 1000, "dipole of a magnetorquer that is fully on"
        ),
        _number("torquers.shortest_duty", 0.05, 0, 0.7, "a shorter pulse is dropped"),
        _number("torquers.longest_duty", 0.7, 0.05, 0.7, "the share of a cycle open to pulses"),
        _number("torquers.carrier_hz", 0, 0, 1e5, "PWM in that window, from 20 Hz; 0 for none"),
        _number("gyro.frozen_s", 1, 0, 60, "one reading this long at 10 Hz is a fault; 0: never"),
    ]
    + _each("gyro.bias_%s_deg_s", "xyz", 10, "taken from each gyro reading")
    + _each("mag.bias_%s_ut", "xyz", 300, "hard iron: field = matrix (reading - bias)")
    + [
        _number("mag.matrix_" + row + column, 1 if row == column else 0, -4, 4, "soft iron")
        for row in "xyz"
        for column in "xyz"
    ]
    + _each("attitude.%s_deg", ("roll", "pitch", "yaw"), 180, "at `align`, or on leaving safe mode")
    + [_number("attitude.reference_s", 1, 0, 600, "time to follow a reference; 0 ignores it")]
    + [
        _choice("handover.mode", ("none",) + MODES[1:], "what follows detumble, damp or law"),
        _number("handover.rate_below_deg_s", 1, 0.001, 90, "rate below which it follows"),
        _number("handover.hold_s", 1, 0, 3600, "how long the rate must first stay there"),
        _choice("thrusters.modulator", ("pwpf", "schmitt", "pulse_width"), "torque to pulses"),
        _number("thrusters.rate_hz", 50, 10, 200, "10, 20, 50, 100 or 200; taken on arming"),
        _number("thrusters.shortest_on_s", 0.01, 0, 1, "least pulse; taken on arming"),
        _number("thrusters.shortest_off_s", 0.01, 0, 1, "least pause; taken on arming"),
        _number("thrusters.most_firings_hz", 50, 0.1, 1000, "of a pair; taken on arming"),
        _number("thrusters.longest_burn_s", 10, 0.01, 300, "then it is cut; taken on arming"),
        _number("thrusters.rest_s", 1, 0.001, 300, "pause after a cut; taken on arming"),
        _number("thrusters.budget_n_s", 1000, 0, 1e6, "impulse that may be used after arming"),
        _number("pwpf.threshold", 0.1, 0.0001, 1, "U_on / (K U_m)"),
        _number("pwpf.off_ratio", 0.5, 0, 0.999, "U_off / U_on"),
        _number("pwpf.time_constant_s", 0.35, 0.001, 100, "T_f"),
        _number("pwpf.output_nm", 0, 0, 8000, "U_m; 0 for the nozzles' own torque"),
        _number("schmitt.on_nm", 0.15, 1e-9, 1000, "torque asked for at which a valve opens"),
        _number("schmitt.off_ratio", 0.5, 0, 0.999, "share of that at which it closes"),
        _number("pulse_width.cycle_s", 0.1, 0.005, 10, "one pulse in this time"),
        _number("pulse_width.dead_zone_nm", 0, 0, 1000, "no pulse for a torque up to this"),
        _choice("notch.kind", ("off", "fixed", "adaptive"), "notch on the gyro"),
        _choice("notch.axis", ("x", "y", "z"), "the axis that it filters"),
        _number("notch.frequency_rad_s", 5, 0.05, 500, "its centre, or the first guess"),
        _number("notch.width_rad_s", 8, 0.01, 500, "between its -3 dB points"),
        _number("notch.forgetting", 0.998, 0.8, 1, "weight that the past keeps at each tick"),
        _number("notch.inertia_kg_m2", 1, 1e-6, 1e6, "of the rigid reference model"),
        _number("setpoint.start_s", 0, 0, 1e6, "from the start of pointing to the step"),
        _number("setpoint.frequency_hz", 0.03, 0, 10, "of the sine"),
    ]
    + _each("setpoint.angle_%s_deg", "xyz", 180, "roll, pitch or yaw to step to")
    + _sizes("setpoint.amplitude_%s_deg", 180, "of a sine about that angle")
    + _each("setpoint.phase_%s_deg", "xyz", 360, "of the sine; 90 makes a cosine")
    + _sizes("pid.kp_%s_nm_rad", 1e6, "gain on the angle")
    + _sizes("pid.kd_%s_nm_s_rad", 1e6, "gain on the rate")
    + _sizes("pid.ki_%s_nm_rad_s", 1e6, "gain on the angle's integral")
    + [row for number in range(1, MOST_VALVES + 1) for row in _nozzle(number)]
    + [
        _number("torquers.cycle_s", 1, 0.2, 2, "one pulse and one field sample; whole tenths"),
        _number("torquers.discharge_s", 0.1, 0.001, 1, "least time from a pulse to a sample"),
    ]
    + [
        _number(
            "torquers.strength_" + axis, 1, 0, 3, "as a share of torquers.dipole_a_m2; 0 for none"
        )
        for axis in "xyz"
    ]
    + [_number("notch.centre_ratio", 1, 0.5, 1.5, "adaptive notch's centre over its estimate")]
    + [_number("law.id", 0, 0, 0xFFFFFF, "which law the law mode runs; 0 for none")]
    + _each("law.parameter_%d", tuple(range(1, MOST_LAW_PARAMETERS + 1)), 1e30, "the law's own")
    + [_number("wheels.rate_hz", 10, 10, 100, "10, 20, 50 or 100; taken on arming")]
    + [row for number in range(1, MOST_WHEELS + 1) for row in _wheel(number)]
)
