"""The test plan: checks and predictions made before anything is switched on."""

from dataclasses import dataclass

import numpy as np

from ground_station.bench.file import BenchSettings
from ground_station.devices.cage.cage import check_reach
from ground_station.devices.link.commands import settings_bytes
from ground_station.procedures.conductor import ambient
from sim_reference.analysis.gyro_calibration import expected_calibration
from sim_reference.analysis.preflight import check_judgeable, noise_warnings, warnings_for
from sim_reference.analysis.verdict import judge
from sim_reference.field.track import FieldTrack, field_track
from sim_reference.files.errors import InputError
from sim_reference.scenario.parameters import board_parameters, parameter_table
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.simulate import simulate

_REAL_HARDWARE_FAULTS = ("radio_", "board_", "can_bus_off", "i2c_", "sensor_reset", "station_")


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    track: FieldTrack
    expected_s: float  # how long the test lasts in simulation
    warnings: tuple[str, ...]
    warned_of_noise: bool = False  # a real gyro's noise is known only once it has been measured


def plan_test(scenario: Scenario, bench: BenchSettings) -> Plan:
    """Refuses a test that this bench cannot run."""
    check_judgeable(scenario)
    warnings = []
    if not bench.has_cage:
        warnings += ambient.warnings_for(scenario, bench)
        scenario = ambient.in_field(scenario, bench.cage.ambient_ut)
    track = field_track(scenario.field, scenario.duration_s)
    warnings += track.notes
    if bench.has_cage:
        check_reach(bench.cage, track.tesla[: int(np.ceil(scenario.duration_s / track.step_s)) + 1])
    expected_s, of_noise = scenario.duration_s, []
    if bench.telemetry is None:
        _check_board(scenario, bench)
        predicted = simulate(scenario)
        expected_s = float(predicted.time_s[-1])
        warnings += warnings_for(scenario, judge(scenario, predicted))
        if bench.kind != "lab":
            noise, referenced = (
                scenario.virtual.gyro_noise_deg_s,
                scenario.virtual.attitude_reference,
            )
            of_noise = noise_warnings(scenario, expected_calibration(scenario, noise, referenced))
        warnings += of_noise
    else:
        warnings += _own_firmware_warnings(scenario)
    if scenario.faults and bench.kind == "lab":
        warnings.append("The scenario's faults are for a simulated bench, and are left out here.")
    real = sorted({f.kind for f in scenario.faults if f.kind.startswith(_REAL_HARDWARE_FAULTS)})
    if real and bench.kind == "hil":
        warnings.append(f"The board and its radio are real, so {', '.join(real)} is left out.")
    return Plan(scenario, track, expected_s, tuple(warnings), bool(of_noise))


def _own_firmware_warnings(scenario: Scenario) -> list[str]:
    warnings, bounds = [], scenario.requirement
    if scenario.actuators and not scenario.is_external:
        warnings.append(
            f"The board runs its own firmware, but is compared with the law of the mode "
            f'{scenario.control.mode}. For another law, set control.mode = "external".'
        )
    if bounds and (bounds.error_below_deg or bounds.overshoot_below_percent):
        warnings.append(
            "This test cannot pass: pointing is not judged on a board with its own firmware."
        )
    return warnings


def _check_board(scenario: Scenario, bench: BenchSettings) -> None:
    if scenario.is_external:
        raise InputError(
            'control.mode = "external" is for a board with its own firmware: describe it in '
            "[telemetry] of a --bench file, or give its log to `tumble import`"
        )
    settings_bytes(board_parameters(scenario), parameter_table(scenario))
    profile = bench.board.resolved()
    for kind, count in (("valves", scenario.valve_count), ("wheels", scenario.wheel_count)):
        if count > len(profile[kind]):
            raise InputError(
                f"{scenario.name} needs {count} {kind}, but board.{kind} has pins for "
                f"{len(profile[kind])}"
            )
    if scenario.torquers.carrier_hz and not profile.get("pwm", True):
        raise InputError(f"torquers.carrier_hz needs PWM, which a {bench.board.profile} lacks")
