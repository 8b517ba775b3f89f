import json
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flight_sw.dictionary.states import ACTUATORS, TORQUERS, VALVES, WHEELS
from flight_sw.gate import Gate


class Pins:
    valve_count, wheel_count = 4, 3

    def __init__(self):
        self.torquers, self.valves, self.lamp, self.switched = [0, 0, 0], 0, False, []
        self.wheels = [0, 0, 0, 0]

    def drive_torquer(self, axis, level, carrier_hz):
        self.torquers[axis] = level

    def switch_valves(self, which, opened):
        self.valves = self.valves | which if opened else self.valves & ~which
        self.switched.append(self.valves)

    def drive_wheels(self, levels):
        self.wheels = levels

    def show_armed(self, armed):
        self.lamp = armed


def opened(armed=ACTUATORS, permitted=ACTUATORS):
    gate = Gate(pins := Pins())
    gate.arm(armed, 0)
    gate.permit(permitted, 0)
    return gate, pins


def test_a_new_gate_lets_nothing_through():
    gate = Gate(pins := Pins())
    gate.drive_torquer(0, 1.0, 0, 0)
    gate.drive_valves(0b1, 0)
    assert (pins.torquers, pins.valves, pins.lamp) == ([0, 0, 0], 0, False)


@pytest.mark.parametrize("level", [float("nan"), 1.5, -float("inf")])
def test_a_level_that_makes_no_sense_switches_the_torquer_off(level):
    gate, pins = opened()
    gate.drive_torquer(1, -1.0, 0, 0)
    assert pins.torquers == [0, -1, 0]
    gate.drive_torquer(1, level, 0, 1)
    assert pins.torquers == [0, 0, 0]


def test_only_wired_wheels_turn_and_only_at_levels_that_make_sense():
    gate, pins = opened()
    gate.drive_wheels([-0.5, float("nan"), 1.01, 0.5], 0)
    assert pins.wheels == [-0.5, 0, 0, 0]


def test_valves_close_before_others_open_and_only_wired_ones_open():
    gate, pins = opened()
    gate.drive_valves(0b01, 0)
    gate.drive_valves(0b11110010, 20)
    assert 0b11 not in pins.switched
    assert pins.valves == 0b10


def test_each_valves_open_time_and_firings_are_counted():
    gate, _ = opened()
    for now, wanted in ((0, 0b01), (20, 0b11), (50, 0b10), (60, 0b11), (60, 0b11)):
        gate.drive_valves(wanted, now)
    gate.all_off(100)
    assert (gate.valve_on_ms[:3], gate.valve_firings[:3]) == ([90, 80, 0], [2, 1, 0])


def test_the_torquers_count_as_quiet_from_when_the_last_went_off():
    gate, _ = opened()
    gate.drive_torquer(0, 1.0, 0, 1000)
    gate.drive_torquer(2, 1.0, 0, 1000)
    gate.drive_torquer(0, 0.0, 0, 1200)
    assert gate.torquers_quiet_ms(1600) == 0
    gate.drive_torquer(2, 0.0, 0, 1700)
    assert gate.torquers_quiet_ms(1800) == 100


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["arm", "permit", "torquer", "valves", "wheels", "off"]),
            st.sampled_from([0, 1, 2, 3, 16, 17, 18, 19]),
        )
    )
)
def test_an_output_is_never_on_unless_its_group_is_armed_and_permitted(calls):
    gate = Gate(pins := Pins())
    armed = permitted = 0
    for now, (call, value) in enumerate(calls):
        if call == "arm":
            gate.arm(armed := value, now)
        elif call == "permit":
            gate.permit(permitted := value, now)
        elif call == "torquer":
            gate.drive_torquer(value % 3, 1.0, 0, now)
            assert bool(pins.torquers[value % 3]) == bool(armed & permitted & TORQUERS)
        elif call == "valves":
            gate.drive_valves(value, now)
        elif call == "wheels":
            gate.drive_wheels([0.5] * 4, now)
            assert any(pins.wheels) == bool(armed & permitted & WHEELS)
        else:
            gate.all_off(now)
            assert not any(pins.torquers + pins.wheels) and not pins.valves
        assert not any(pins.wheels) or armed & permitted & WHEELS
        assert not any(pins.torquers) or armed & permitted & TORQUERS
        assert not pins.valves or armed & permitted & VALVES
        assert pins.lamp == bool(armed)


def test_the_tests_above_take_every_branch_of_the_gate(tmp_path):
    here, report = Path(__file__), tmp_path / "coverage.json"
    coverage = [sys.executable, "-m", "coverage"]
    data = f"--data-file={tmp_path / 'data'}"
    tests = ["-m", "pytest", "-q", "--noconftest", str(here), "-k", "not every_branch"]
    run = [*coverage, "run", data, "--branch", "--include=flight_sw/gate.py", *tests]
    for command in (run, [*coverage, "json", data, "-o", str(report)]):
        subprocess.run(command, cwd=here.parents[2], check=True, capture_output=True)
    totals = json.loads(report.read_text())["totals"]
    assert totals["num_branches"] > 10
    assert totals["missing_branches"] == totals["missing_lines"] == 0
