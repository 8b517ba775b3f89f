import math
from array import array

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flight_sw.control import bdot, torquer_cycle
from flight_sw.control.hold import NOT_BELOW
from flight_sw.dictionary.parameters import defaults, index_of
from flight_sw.dictionary.states import FIELD_WEAK, RATE_GUARD

STILL = [0.0, 0.0, 0.0]
fields = st.lists(st.floats(-60e-6, 60e-6), min_size=3, max_size=3)


def cycle(duty, field, previous, rate, below_ms, p):
    faults = torquer_cycle.cycle_faults(field, rate, p)
    acting = not faults and torquer_cycle.is_usable(field, p)
    torquer_cycle.set_duties(duty, bdot.dipole(field, previous, acting, below_ms, p), p)
    return faults


def command(field, previous, rate=STILL, below_ms=0, numbers=list):
    duty = numbers(STILL)
    p = numbers(list(defaults()))
    faults = cycle(duty, numbers(field), numbers(previous), numbers(rate), below_ms, p)
    return list(duty), faults


@pytest.mark.parametrize(
    ("demand", "share"),
    [(0, 0), (0.74, 0), (0.76, 0.76 / 15), (-3, -0.2), (10.5, 0.7), (-1000, -0.7)],
)
def test_a_pulse_lasts_from_5_to_70_percent_of_the_cycle_or_not_at_all(demand, share):
    assert torquer_cycle.pulse_width(demand, 15, 0.05, 0.7) == pytest.approx(share)


def test_the_gain_is_in_ampere_square_metre_seconds():
    # 0.06 µT in one second, in 20 µT: m = -1000 × 0.003 = -3 A·m², a fifth of the magnetorquer.
    duty, faults = command([20e-6, 0, 0], [20e-6, -0.06e-6, 0])
    assert (duty, faults) == ([0, -0.2, 0], 0)


@given(fields, fields)
def test_each_torquer_opposes_the_change_of_its_field_within_the_window(field, previous):
    duty, _ = command(field, previous)
    for share, now, before in zip(duty, field, previous, strict=True):
        assert share * (now - before) <= 0
        assert share == 0 or 0.05 <= abs(share) <= 0.7


@given(fields, st.lists(st.floats(-0.3e-6, 0.3e-6), min_size=3, max_size=3))
def test_single_precision_gives_the_same_pulses_to_a_millisecond(field, change):
    previous = [a - b for a, b in zip(field, change, strict=True)]
    if min(math.hypot(*field), math.hypot(*previous)) < 2.1e-6:
        field[0], previous[0] = field[0] + 10e-6, previous[0] + 10e-6
    # NumPy keeps float32 through every operation with a Python number, as a board does.
    single, _ = command(field, previous, numbers=lambda v: np.array(v, np.float32))
    double, _ = command(field, previous)
    for a, b in zip(single, double, strict=True):
        at_the_dead_zone = min(abs(a), abs(b)) == 0 and max(abs(a), abs(b)) < 0.0511
        assert abs(a - b) < 0.0011 or at_the_dead_zone


def test_a_missing_sample_costs_its_own_cycle_and_the_next():
    p, duty, previous = defaults(), array("f", STILL), array("f", [20e-6, 0, 0])
    acted = []
    for field in ([19e-6, 6e-6, 0], STILL, [12e-6, 16e-6, 0], [7e-6, 19e-6, 0]):
        cycle(duty, field, previous, STILL, 0, p)
        acted.append(any(duty))
    assert acted == [True, False, False, True]


def test_a_field_near_zero_commands_nothing():
    assert command([1e-6, 0, 0], [0, 1e-6, 0]) == (STILL, FIELD_WEAK)


def test_the_guard_holds_the_torquers_off_well_before_the_law_reverses():
    assert math.degrees(torquer_cycle.reversal_rate(defaults())) == pytest.approx(90 / 0.977)
    turning = ([20e-6, 0, 0], [0, 20e-6, 0])
    assert any(command(*turning, rate=[0, 0, math.radians(73)])[0])
    assert command(*turning, rate=[0, 0, math.radians(75)]) == (STILL, RATE_GUARD)


def test_the_torquers_rest_only_once_the_exit_rate_has_been_held_and_wake_if_it_is_left():
    p, calm = defaults(), NOT_BELOW
    resting = []
    for rate in [0.29] * 50 + [0.31] + [0.29] * 101 + [0.31]:
        calm = bdot.time_below_exit_rate(calm, [0, math.radians(rate), 0], 100, p)
        resting.append(bdot.is_detumbled(calm, p))
    assert np.flatnonzero(resting).tolist() == [151]
    assert command([20e-6, 0, 0], [0, 20e-6, 0], below_ms=10_000) == (STILL, 0)


@given(st.floats(0.05, 0.7), st.sampled_from([-1, 1]), st.sampled_from([0, 1000]))
def test_a_carrier_gives_the_same_mean_dipole_inside_the_same_window(share, sign, carrier):
    p = defaults()
    p[torquer_cycle.CARRIER] = carrier
    width, level = (
        torquer_cycle.pulse_ms(sign * share, p),
        torquer_cycle.pulse_level(sign * share, p),
    )
    assert width <= 700
    assert level * width / 1000 == pytest.approx(sign * share, abs=6e-4)


@given(st.integers(2, 20), st.floats(0.001, 1), st.floats(-1e6, 1e6), st.sampled_from([0, 1000]))
def test_at_any_cycle_a_pulse_leaves_the_coil_its_time_to_discharge(tenths, pause, dipole, carrier):
    p, duty = defaults(), [0, 0, 0]
    p[index_of("torquers.cycle_s")], p[index_of("torquers.discharge_s")] = tenths / 10, pause
    p[torquer_cycle.CARRIER] = carrier
    torquer_cycle.set_duties(duty, (dipole, 0, 0), p)
    width = torquer_cycle.pulse_ms(duty[0], p)
    assert width == 0 or width + pause * 1000 <= tenths * 100 - 102
    assert abs(duty[0]) <= 0.7 and abs(torquer_cycle.pulse_level(duty[0], p)) <= 1


def test_each_axis_is_driven_by_its_own_strength_and_a_missing_torquer_never():
    p, duty, first = defaults(), [0, 0, 0], index_of("torquers.strength_x")
    p[first : first + 3] = array("f", [0.5, 2, 0])
    torquer_cycle.set_duties(duty, (3.0, -3.0, 1000.0), p)
    assert duty == [0.4, -0.1, 0]
