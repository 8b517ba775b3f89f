"""The thruster modes in the whole firmware, seen from its pins and its radio."""

from itertools import pairwise
from math import inf, log

import numpy as np
import pytest

from flight_sw.dictionary import messages, states
from ground_station.station import board
from hil_bench.benches import virtual
from sim_reference.scenario.faults import Fault
from sim_reference.scenario.parameters import board_parameters

TICK = 0.02
# With the table held, the demand is constant: a set-point of 10° asks for the whole 1 N·m.
HELD = {
    "virtual": {"spread": 0, "gyro_noise_deg_s": 0, "radio_loss": 0},
    "pid": {"kp_nm_rad": 18 / np.pi, "kd_nm_s_rad": 0},
}


@pytest.fixture
def firing(rig):
    def start(changes=None, arm=True):
        bench = rig("pwpf-slew", HELD | (changes or {}))
        board.connect(bench.station)
        parameters = board_parameters(bench.scenario) | {"gyro.frozen_s": 0}
        board.set_parameters(bench.station, parameters)
        if arm:
            board.arm(bench.station, states.VALVES)
            board.change_mode(bench.station, "point")
        return bench

    return start


def strokes(bench, demand, seconds):
    """The valves that fire for a constant demand, and their on and off times."""
    board.set_parameters(bench.station, {"setpoint.angle_z_deg": 10 * demand})
    since = bench.station.now + 1.5
    bench.station.pause(1.5 + seconds)
    pulses = [pulse for pulse in bench.pulses("valve") if since < pulse[2] and pulse[3] < inf]
    on = [end - start for _, _, start, end in pulses]
    return (
        {p[0] for p in pulses},
        np.array(on),
        np.array([b[2] - a[3] for a, b in pairwise(pulses)]),
    )


@pytest.mark.parametrize(("u", "ratio", "lag"), [(0.3, 0.2, 0.35), (0.1, 0.5, 0.8)])
def test_pins_keep_pwpfs_closed_form_times_to_within_a_tick(firing, u, ratio, lag):
    bench = firing({"pwpf": {"threshold": u, "off_ratio": ratio, "time_constant_s": lag}})
    h = u * (1 - ratio)
    for demand in (u + 0.03, 0.4, 0.5, -0.6, 0.75, -0.9, 0.99):
        valves, on, off = strokes(bench, demand, 3)
        size = abs(demand)
        assert valves == {0 if demand > 0 else 1}
        assert len(off) >= 1
        assert on == pytest.approx(-lag * log(1 - h / (1 - size + u)), abs=TICK)
        assert off == pytest.approx(-lag * log(1 - h / (size - u + h)), abs=TICK)


SLOW_BOARD = {  # added to the end of each file
    "loop.py": """
class gc:
    mem_free = staticmethod(gc.mem_free)
    @staticmethod
    def collect(collect=gc.collect):
        collect()
        __import__("time").sleep_ms(7)
""",
    "control/thruster_control.py": """
def thrust(*arguments, thrust=thrust):
    __import__("time").sleep_ms(4)
    return thrust(*arguments)
""",
    "downlink.py": """
def slow_frame(*arguments, send=Downlink.send):
    __import__("time").sleep_ms(5)
    send(*arguments)

Downlink.send = slow_frame
""",
}


def test_pulses_end_between_ticks_and_no_collection_or_frame_moves_an_edge(firing, monkeypatch):
    install = virtual.install_firmware

    def install_slow(root, config):
        install(root, config)
        for name, addition in SLOW_BOARD.items():
            with (root / "flight_sw" / name).open("a") as file:
                file.write(addition)

    monkeypatch.setattr(virtual, "install_firmware", install_slow)
    bench = firing({"thrusters.modulator": "pulse_width", "thrusters.shortest_on_s": 0.002})
    for length_ms in (3, 7, 12, 16, 21, 33, 49):
        _, on, off = strokes(bench, length_ms / 100, 0.6)
        assert on == pytest.approx(length_ms / 1000, abs=1e-6)
        assert off == pytest.approx(0.1 - length_ms / 1000, abs=1e-6)


def test_arming_the_torquers_does_not_arm_the_valves(firing):
    bench = firing(arm=False)
    board.arm(bench.station, states.TORQUERS)
    for mode in ("damp", "point"):
        with pytest.raises(board.Refused, match="not armed"):
            board.change_mode(bench.station, mode)
    bench.station.pause(1)
    assert bench.pulses("valve") == []


@pytest.mark.parametrize(
    ("cause", "within_s"),
    [
        ("stop", 0.1),
        ("radio_blackout", 0.5),
        ("can_silent", 0.2),
        ("gyro_saturated", 0.05),
        ("board_reset", 0.0),
        ("board_hang", 1.0),
    ],
)
def test_an_open_valve_closes_and_stays_closed(firing, cause, within_s):
    bench = firing()
    bench.station.pause(1)
    assert bench.pulses("valve")[-1][3] == inf
    struck = bench.station.now
    if cause == "stop":
        bench.station.link.send(messages.STOP, b"", "stop")
    else:
        bench.virtual.inject(Fault(kind=cause))
    bench.station.pause(3)
    assert struck <= bench.pulses("valve")[-1][3] <= struck + within_s + 1e-6


def test_a_long_burn_is_cut_and_the_budget_is_never_overdrawn(firing):
    limits = {"longest_burn_s": 0.51, "rest_s": 0.3, "budget_n_s": 2.5}
    bench = firing({f"thrusters.{key}": value for key, value in limits.items()})
    bench.station.pause(4)
    pulses = bench.pulses("valve")
    assert [end - start for *_, start, end in pulses] == pytest.approx([0.51, 0.51, 0.22])
    assert pulses[1][2] - pulses[0][3] >= 0.3
    assert bench.frames[-1].faults == states.GAS_SPENT
    board.arm(bench.station, states.VALVES)  # already armed: the tank is not refilled
    bench.station.pause(1)
    assert bench.pulses("valve") == pulses


def test_counters_equal_the_pins_across_lost_frames_and_their_own_wrap(firing):
    bench = firing({"pwpf.time_constant_s": 0.1, "setpoint.angle_deg": [0, 0, 7.5]})
    bench.virtual.inject(Fault(kind="radio_loss", value=0.1, for_s=20))
    bench.station.pause(100)
    board.set_parameters(bench.station, {"setpoint.angle_z_deg": 0})
    bench.station.pause(2)
    pulses, values = bench.pulses("valve"), bench.frames[-1].values
    assert values["valve_1_firings"] == sum(pulse[0] == 0 for pulse in pulses) > 256
    on_s = sum(end - start for valve, _, start, end in pulses if valve == 0)
    assert values["valve_1_on_s"] == pytest.approx(on_s, abs=1e-6)
    assert on_s > 65.536


def test_a_hand_over_waits_for_the_valves_to_be_armed(firing):
    bench = firing({"control.mode": "detumble", "handover.mode": "point"}, arm=False)
    board.arm(bench.station, states.TORQUERS)
    board.change_mode(bench.station, "detumble")
    bench.station.pause(3)
    assert (bench.frames[-1].mode, bench.pulses("valve")) == (states.DETUMBLE, [])
    board.arm(bench.station, states.TORQUERS | states.VALVES)
    bench.station.pause(1)
    assert bench.frames[-1].mode == states.POINT
    assert bench.pulses("valve")


def test_a_sensor_fault_that_comes_and_goes_between_two_frames_is_reported(firing):
    bench = firing()
    bench.station.pause(1)
    sensors, read = bench.virtual.sensors, bench.virtual.sensors.rate_deg_s
    polls = iter(range(1000))
    # Six saturated samples, 21 ticks apart: at most two of them fall on a frame's own tick.
    sensors.rate_deg_s = lambda now: [300, 0, 0] if next(polls) in range(0, 126, 21) else read(now)
    bench.station.pause(3)
    assert sum(bool(frame.faults & states.GYRO_SATURATED) for frame in bench.frames) == 6
