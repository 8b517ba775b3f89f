import numpy as np
import pytest

from flight_sw.dictionary.states import GYRO_FROZEN
from sim_reference.analysis.gyro_calibration import calibrate, field_swing_deg, from_test_readings
from sim_reference.analysis.verdict import judge, settle_time
from sim_reference.scenario.files import load_scenario
from sim_reference.simulator.telemetry import RATES, Telemetry

TIME = np.arange(400) / 10


def telemetry(speed, faults=0):
    zero = np.zeros_like(TIME)
    rates = dict(zip(RATES, (0.6 * speed + zero, zero, 0.8 * speed + zero), strict=True))
    return Telemetry({"time_s": TIME, **rates, "faults": faults + zero})


@pytest.mark.parametrize(
    ("run", "expected"),
    [
        (telemetry(np.where(TIME < 12, 1, 0.2)), 12),
        (telemetry(np.where(TIME < 30, 1, 0.2)), None),  # not held for long enough
        (telemetry(np.where((TIME < 2) | (TIME == 9), 1, 0.2)), 9.1),
        (telemetry(0.2, GYRO_FROZEN * (TIME < 20)), 20),
        (telemetry(0.2).rows((TIME < 5) | (TIME >= 15)), 15),  # a gap proves nothing
    ],
)
def test_the_rate_must_be_seen_below_the_limit_for_the_whole_hold(run, expected):
    assert settle_time(run, 0.3, 10) == expected


@pytest.mark.parametrize(("decimals", "limit", "word"), [(2, 0.1, "fail"), (4, 0.3, "pass")])
def test_a_rate_that_is_printed_too_coarsely_cannot_show_a_pass(decimals, limit, word):
    """An Arduino prints two decimals, so 0.25 °/s reads as 0.00 rad/s."""
    printed = np.degrees(np.radians(0.25 + 5 * np.exp(-TIME / 2)).round(decimals))
    run = Telemetry(telemetry(0).columns | {"rate_z_deg_s": printed, "boot": 0 * TIME})
    verdict = judge(load_scenario("detumble", {"requirement.rate_below_deg_s": limit}), run)
    assert (verdict.word, verdict.unverified) == (word, word == "fail")


def test_a_coarse_gyro_that_never_changed_at_rest_shows_its_steps_in_the_test():
    in_test = telemetry(TIME / 10).rates_deg_s // 0.5 * 0.5
    gyro = from_test_readings(in_test, at_rest=calibrate(np.zeros((100, 3))))
    assert gyro.resolution_deg_s == 0.5 and 3 * gyro.bias_sigma_deg_s >= 0.25


@pytest.mark.parametrize(("noise_ut", "turn_deg"), [(0.01, 0), (2, 0), (0.3, 20)])
def test_a_magnetometer_shows_a_turn_by_hand_and_its_noise_does_not(noise_ut, turn_deg):
    angle = np.radians(turn_deg) * np.sin(np.pi * TIME / 40)
    field_ut = 30 * np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    field_ut += np.random.default_rng(0).normal(0, noise_ut, field_ut.shape)
    assert (field_swing_deg(field_ut) > 5) == (turn_deg > 0)
