"""What real sensors and rigs do, on logs that owe nothing to our plant."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchmarks.fit_coverage import score
from benchmarks.synthetic_logs import make_log
from sim_reference.analysis.actuators import wheels
from sim_reference.diagnosis.comparison import compare
from sim_reference.diagnosis.fitted_bench import fit
from sim_reference.fitting import unknowns as u
from sim_reference.scenario.files import changed
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import RATES, Recording, Telemetry

TIME = np.arange(0, 900, 0.5)
LEVEL = {"control.mode": "coast", "table.viscous_friction_nm_s": 7e-4}
RIG = {"control.mode": "external", "table.axes": "z", "body.inertia_kg_m2": 0.01, "wheels": [{}]}


def about_z(time, rate_deg_s, noise=0.01, **columns):
    rates = np.outer(rate_deg_s, [0, 0, 1]) + np.random.default_rng(1).normal(
        0, noise, (len(time), 3)
    )
    return Recording(
        None, Telemetry({"time_s": time, **dict(zip(RATES, rates.T, strict=True)), **columns})
    )


def spin(spin_up, start_deg_s, time=TIME):
    """`spin_up(angle, rate)`, integrated by SciPy."""
    start, span = [0, np.radians(start_deg_s)], (0, time[-1])
    solved = solve_ivp(
        lambda _, y: [y[1], spin_up(*y)], span, start, t_eval=time, rtol=1e-9, atol=1e-12
    )
    return np.degrees(solved.y[1])


def fitted(recording, keys, known=(u.INERTIA,)):
    return fit([compare(recording, keys and changed(Scenario(), keys))], known)


def covers(estimate, truth, within):
    return abs(estimate.value - truth) < 2 * estimate.sigma < 2 * within * truth


def kinds(result):
    return [finding.kind for finding in result.findings]


@pytest.mark.parametrize("seed", [8, 10])
def test_the_truth_lies_within_two_sigmas_in_spite_of_sensor_errors(seed):
    log = make_log(seed, clean=False)
    found = score(log)
    assert {"hard iron", "gyro scale"} & set(log.effects)
    assert len(found.errors) and found.right == 1 and found.sigmas.max() < 0.1


def test_air_drag_is_fitted_and_not_taken_for_a_driving_torque():
    rates = spin(lambda _, rate: -(4e-4 + 2e-3 * rate) * rate / 3.4, 30)
    values = fitted(about_z(TIME, rates), LEVEL).values
    assert covers(values[u.QUADRATIC], 2e-3, 0.15) and covers(values[u.VISCOUS], 4e-4, 0.4)
    assert u.AIR not in values


def test_a_gyro_bias_that_no_magnetometer_shows_does_not_bias_the_friction():
    values = fitted(about_z(TIME, 17 * np.exp(-2e-3 * TIME / 3.4) + 0.8), LEVEL).values
    assert covers(values[u.VISCOUS], 2e-3, 0.05) and u.AIR not in values


@pytest.mark.parametrize("depth_mm", [-0.1, -2])
def test_the_depth_of_a_table_that_never_swung_is_not_echoed_back(depth_mm):
    recording = about_z(TIME, 17 * np.exp(-9e-4 * TIME / 3.4))
    result = fitted(recording, LEVEL | {u.OFFSET: [0, 0, depth_mm]})
    assert "the centre of mass's z offset" in [each.name for each in result.held]
    assert kinds(result.main) == []


def test_a_string_is_fitted_with_its_twist_at_release():
    rates = spin(lambda angle, rate: -(2e-6 * rate + 2e-6 * (angle + 5)) / 0.02, 10)
    keys = LEVEL | {"table.axes": "z", u.INERTIA: 0.02, u.VISCOUS: 5e-6}
    result = fitted(about_z(TIME, rates), keys)
    assert covers(result.values[u.TORSION], 2e-6, 0.03) and u.AIR not in result.values
    assert result.main.after.scenario.table.twist_deg == pytest.approx(np.degrees(5), rel=0.02)
    assert result.main.after.rms_error_deg_s < 0.05


def test_no_value_is_offered_for_a_swing_that_the_model_lacks():
    time = np.arange(0, 120, 0.1)
    result = fitted(about_z(time, 90 * np.exp(-time / 160) * np.cos(time / 2), 0.3), None, ())
    assert kinds(result.main) == kinds(result.main.before) == ["model_mismatch"]
    assert not result.usable and result.values == {}


def test_a_brake_that_the_log_does_not_show_is_placed_in_time():
    time = np.arange(0, 12, 0.1)
    rates = 230 * np.exp(-time / 19 - np.maximum(time - 5, 0) / 0.9)
    (finding,) = fitted(about_z(time, rates, 1.0), None, ()).main.findings
    assert finding.kind == "model_mismatch" and "from 5.0 s" in finding.message
    assert "brakes the turn about z" in finding.message and "--until 5" in finding.message


def wheel_test(momentum=0.01, speed_rpm=4000):
    """A step to 60 % and one to -30 %, with a lag of 1.5 s: its closed form, with no friction."""
    time = np.arange(0, 20, 0.05)
    steps = ((2, 0.6), (10, -0.9))
    command = sum(size * (time >= at - 1e-9) for at, size in steps)
    share = sum(size * -np.expm1(-np.maximum(time - at, 0) / 1.5) for at, size in steps)
    return time, np.degrees(-momentum * share / 0.01), command, speed_rpm * share


def test_a_wheel_far_from_its_scenario_is_fitted_and_its_speed_separates_inertia_from_speed():
    time, rates, command, rpm = wheel_test(momentum=0.04)
    keys = RIG | {u.VISCOUS: 0}
    blind = fitted(about_z(time, rates, 0.2, wheel_1=command), keys)
    assert covers(blind.values[wheels.LAG], 1.5, 0.03)
    assert covers(blind.values[wheels.INERTIA], 0.04 / (200 * np.pi), 0.03)
    assert any("is not logged" in note for note in blind.notes) and kinds(blind.main) == []
    told = fitted(about_z(time, rates, 0.2, wheel_1=command, wheel_1_rpm=rpm.round()), keys).values
    assert told[wheels.SPEED].value == pytest.approx(4000, rel=0.002)
    assert covers(told[wheels.INERTIA], 0.04 / (4000 * np.pi / 30), 0.03)


@pytest.mark.parametrize(
    ("share", "expected"),
    [(1, []), (-1, ["wheel_reversed"]), (0, ["wheel_dead"]), (0.4, ["wheel_weak"])],
)
def test_a_wheel_that_is_reversed_dead_or_weak_is_named(share, expected):
    time, rates, command, _ = wheel_test(momentum=share * 2e-5 * 200 * np.pi)
    scenario = changed(Scenario(), RIG | {u.VISCOUS: 0, "wheels": [{"time_constant_s": 1.5}]})
    comparison = compare(about_z(time, 20 + rates, 0.2, wheel_1=command), scenario)
    assert kinds(comparison) == expected
    assert share != 0.4 or "takes up 40 ±" in comparison.findings[0].message
