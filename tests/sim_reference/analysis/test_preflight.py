import numpy as np
import pytest

from sim_reference.analysis.gyro_calibration import (
    calibrate,
    expected_calibration,
    field_turn_deg_s,
    frozen_after_s,
)
from sim_reference.analysis.preflight import noise_warnings, warnings_for
from sim_reference.analysis.verdict import judge
from sim_reference.scenario.files import builtin_files, load_scenario
from sim_reference.simulator.simulate import simulate

SMALL_TABLE = {
    "duration_s": 300,
    "body.inertia_kg_m2": [0.002] * 3,
    "body.rate_deg_s": [0, 0, 30],
    "table": {"mass_kg": 1.3},
    "field.constant_ut": [40, 0, 0],
    "torquers": {"dipole_a_m2": 0.2, "time_constant_s": 0.002},
    "requirement.rate_below_deg_s": 1,
}


def warned(name, changes=None):
    scenario = load_scenario(name, changes)
    gyro = expected_calibration(
        scenario, scenario.virtual.gyro_noise_deg_s, scenario.virtual.attitude_reference
    )
    predicted = judge(scenario, simulate(scenario))
    return " ".join([*warnings_for(scenario, predicted), *noise_warnings(scenario, gyro)])


@pytest.mark.parametrize("name", builtin_files())
def test_no_built_in_scenario_is_warned_of(name):
    assert warned(name) == ""


@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        ("detumble", {"virtual.gyro_noise_deg_s": 0.15}, "noise of 0.15 °/s prevents a pass"),
        ("pwpf-slew", {"duration_s": 600, "virtual.gyro_noise_deg_s": 0.05}, "may drift by 9°"),
        ("detumble", SMALL_TABLE, "A default decides this test: table.viscous_friction_nm_s"),
        ("detumble", SMALL_TABLE, "friction alone meets the requirement"),
        ("detumble", SMALL_TABLE | {"table.viscous_friction_nm_s": 1e-6}, "pump up the table's"),
        ("cubesat-1u", {"control.gain_a_m2_s": 1000}, "--set control.gain_a_m2_s=3 "),
        ("cubesat-1u", {"control.gain_a_m2_s": 0.1}, "gain is too low"),
        ("cubesat-1u", {"body.inertia_kg_m2": None}, "decides this test: body.inertia_kg_m2"),
    ],
)
def test_what_will_decide_a_test_is_named(name, changes, expected):
    assert expected in warned(name, changes)


def at_rest(rng, noise, frames=100):
    return np.round(128 * (rng.normal(0, 0.1, 3) + rng.normal(0, noise, (frames, 3)))) / 128


def test_the_allowance_for_drift_is_three_sigmas_of_an_integrated_noisy_gyro():
    rng, scenario = np.random.default_rng(0), load_scenario("pwpf-slew")
    rests = [at_rest(rng, 0.02, 2100) for _ in range(300)]  # 10 s at 10 Hz, then 40 s at 50 Hz
    drifts = [np.sum(rest[100:] - rest[:100].mean(axis=0), axis=0) / 50 for rest in rests]
    allowed = np.mean([calibrate(rest[:100]).final_drift_deg(scenario) for rest in rests])
    assert allowed == pytest.approx(3 * np.std(drifts), rel=0.07)


@pytest.mark.parametrize("noise", [0, 0.002, 0.005, 0.01, 0.1])
def test_a_healthy_gyro_never_repeats_itself_for_as_long_as_counts_as_frozen(noise):
    readings = at_rest(np.random.default_rng(1), noise, 200_000)
    longest = np.diff(
        np.flatnonzero(np.r_[True, np.diff(readings, axis=0).any(axis=1), True])
    ).max()
    limit_s = frozen_after_s(readings[:100])
    assert limit_s > longest / 10 if noise >= 0.005 else limit_s == 0


def test_the_field_turns_as_fast_as_the_part_of_the_rate_that_is_across_it():
    time = np.arange(50) / 5
    angle = np.radians(2 * time)
    field = np.column_stack([30 * np.cos(angle), -30 * np.sin(angle), np.full(50, 40)])
    assert field_turn_deg_s(time, field)[0] == pytest.approx(2 * 30 / 50, rel=0.01)
