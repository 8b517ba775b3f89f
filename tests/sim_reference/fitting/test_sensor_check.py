import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.sensor_check import draw_log, outcome
from sim_reference.fitting.sensor_check import aliased_turn_deg, check_sensors, stuck_readings


def logged(rate, duration_s, step_s, seed=0):
    """Times, rates in °/s and a field with hard iron, as noisy sensors read them."""
    time = np.arange(round(duration_s / step_s)) * step_s
    fine = (np.arange(len(time) * 4) + 0.5) * step_s / 4
    field, turns = [np.array([20.0, 3, -40])], Rotation.from_rotvec(-rate(fine) * step_s / 4, True)
    for matrix in turns.as_matrix()[:-4]:
        field.append(matrix @ field[-1])
    noise = np.random.default_rng(seed).normal(size=(2, len(time), 3))
    return time, rate(time) + 0.1 * noise[0] + 0.1, np.array(field[::4]) + 0.3 * noise[1] + 9


def wobble(t):
    return np.column_stack([40 * np.sin(t), 30 * np.cos(0.7 * t), 25 + 0 * t])


def is_sound(agreement):
    return agreement.aligned and math.degrees(agreement.rad_s) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("speed", [130, 170, 185, 240, 350, 370, 545])
@pytest.mark.parametrize("held", [1, 10])
def test_an_aliased_field_accuses_nobody(speed, held):
    time, rates, field = logged(lambda t: np.outer(1 + 0 * t, [3, speed, 2]), 60, 1 / held)
    field = np.repeat(field[::held], held, axis=0)
    assert check_sensors(time, rates, field) is None
    assert aliased_turn_deg(time, np.radians(rates), field) == pytest.approx(speed, abs=1)


def test_a_detumble_that_begins_aliased_is_checked_on_its_slower_part():
    time, rates, field = logged(lambda t: np.outer(np.exp(-t / 200), [30, 250, 9]), 300, 1)
    assert is_sound(check_sensors(time, rates, field))
    assert not check_sensors(time, -rates, field).aligned


@pytest.mark.parametrize("rest_s", [30, 600])
@pytest.mark.parametrize("unit", [math.radians(1), None])
def test_a_long_rest_hides_neither_agreement_nor_a_mistake(rest_s, unit):
    time, rates, field = logged(lambda t: wobble(t) * (abs(t - 14) < 4)[:, None], rest_s, 0.05)
    assert is_sound(check_sensors(time, rates, field, unit))
    assert not check_sensors(time, rates[:, [1, 0, 2]], field, unit).aligned


@pytest.mark.parametrize("unit", [math.radians(1), None])
def test_a_field_that_turns_about_a_body_at_rest_accuses_nobody(unit):
    time, rates, field = logged(lambda t: np.outer(1 + 0 * t, [0.5, -1, 0.2]), 600, 1)
    assert check_sensors(time, rates - rates.mean(axis=0) + [0.1, 0.2, 0], field, unit) is None


def test_a_short_slew_with_gyro_bias_and_hard_iron_is_never_blamed():
    outcomes = {outcome(*draw_log("short slew", seed)) for seed in range(80)}
    assert outcomes == {"agree", "not checked"}


@pytest.mark.parametrize("sensor", [1, 2])
@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("fault", ["frozen", "frozen later", "saturated", "dead"])
def test_a_stuck_axis_is_found_and_not_taken_for_another_mistake(sensor, axis, fault):
    data = logged(lambda t: wobble(t)[:, [2, 0, 1]] + np.outer(np.sin(t / 2), [20, 0, 0]), 40, 0.05)
    values = data[sensor][:, axis]
    sound = values.copy()
    if fault == "saturated":
        limit = np.quantile(np.abs(values), 0.6)
        values[:] = values.clip(-limit, limit)
    else:
        first = 200 * (fault == "frozen later")
        values[first:] = values[first] * (fault != "dead")
    stuck = stuck_readings(data[sensor])
    assert not np.delete(stuck, axis, axis=1).any()
    assert fault == "dead" or stuck[values != sound, axis].mean() > 0.9
    agreement = check_sensors(*data)
    assert agreement is None or is_sound(agreement)


@pytest.mark.parametrize("count_deg_s", [0.01, 0.25, 1])
def test_a_coarse_gyro_that_rests_and_turns_is_not_stuck(count_deg_s):
    _, rates, _ = logged(lambda t: wobble(t) * (abs(t - 14) < 4)[:, None] + 1, 40, 0.05)
    assert not stuck_readings((rates / count_deg_s).round() * count_deg_s).any()
