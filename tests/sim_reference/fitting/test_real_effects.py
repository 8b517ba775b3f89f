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
from sim_reference.simulator.telemetry import DUTIES, FIELDS, RATES, Recording, Telemetry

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


@pytest.mark.parametrize("flaw", ["coarse", "wandering", "askew"])
def test_a_poor_gyro_on_a_level_table_gives_no_depth_and_no_finding(flaw):
    time = np.arange(0, 600, 0.1)
    rates = about_z(time, 17 * np.exp(-9e-4 * time / 3.4)).telemetry.rates_deg_s
    rates = {
        "coarse": np.round(rates / 0.06) * 0.06,
        "wandering": rates + np.random.default_rng(2).normal(0, 1e-3, rates.shape).cumsum(axis=0),
        "askew": rates + np.outer(rates[:, 2], [0, 0.035, 0]),
    }[flaw]
    columns = {"time_s": time, **dict(zip(RATES, rates.T, strict=True))}
    result = fitted(Recording(None, Telemetry(columns)), LEVEL)
    assert kinds(result.main) == [] and covers(result.values[u.VISCOUS], 9e-4, 0.6)
    assert u.OFFSET not in result.values or np.isnan(result.values[u.OFFSET].sigma[2])


def test_torquers_on_a_turntable_are_not_weak_for_failing_to_tilt_it():
    def field_ut(angle):
        return np.c_[40 * np.cos(angle), -40 * np.sin(angle), 30 + 0 * angle]

    time, angle, rate, rows = np.arange(0, 200, 0.1), 0.0, np.radians(7), []
    for row in range(len(time)):
        x, y, z = field_ut(np.array([angle]))[0]
        if row % 10 == 0:
            duties = np.round(0.6 * np.array([-y, x]) / 40, 1)
        rows.append([np.degrees(rate), x, y, z, *duties, 0])
        on = 13.5 * np.sign(duties) * (row % 10 < np.round(10 * np.abs(duties)))
        x, y, _ = field_ut(np.array([angle + 0.05 * rate]))[0]
        spin_up = ((on[0] * y - on[1] * x) * 1e-6 - 7e-4 * rate) / 3.4
        angle, rate = angle + 0.1 * rate + 0.005 * spin_up, rate + 0.1 * spin_up
    rates, *others = np.transpose(rows)
    recording = about_z(time, rates, 0.002, **dict(zip((*FIELDS, *DUTIES), others, strict=True)))
    keys = LEVEL | {"control.mode": "external", "torquers": {}, "field.constant_ut": [40, 0, 30]}
    result = fitted(recording, keys, (u.INERTIA, u.VISCOUS))
    assert kinds(result.main) == [] and "z alone" in "".join(result.main.before.notes)
    assert result.values["torquers.dipole_a_m2"].value[:2] == pytest.approx([13.5] * 2, rel=0.03)


def test_a_gyro_bias_across_a_slow_spin_is_not_taken_for_a_tilted_mount():
    found = score(make_log(1006, clean=False))
    assert found.right == 1 and np.abs(found.errors).max() < 0.1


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
    assert "--until" not in result.main.findings[0].message  # no part of it suits


def test_a_brake_that_the_log_does_not_show_is_placed_in_time():
    time = np.arange(0, 12, 0.1)
    rates = 230 * np.exp(-time / 19 - np.maximum(time - 5, 0) / 0.9)
    (finding,) = fitted(about_z(time, rates, 1.0), None, ()).main.findings
    assert finding.kind == "model_mismatch" and "from 5.0 s" in finding.message
    assert "brakes the turn about z" in finding.message and "--until 5" in finding.message
    assert "e+" not in finding.message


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
    assert share != 0.4 or "unless the body's inertia is larger" in comparison.findings[0].message


STEPS = np.arange(0, 20, 0.05)
HALF = np.full(len(STEPS), 0.5)


def compared(recording, **wheel):
    keys = RIG | {u.VISCOUS: 0, "wheels": [{"time_constant_s": 0.5} | wheel]}
    return compare(recording, changed(Scenario(), keys))


@pytest.mark.parametrize("rpm", [None, 6000 * HALF, np.r_[np.nan, 6000 * HALF[1:]]])
def test_a_log_may_begin_with_its_wheel_running(rpm):
    columns = {"wheel_1": HALF} | ({} if rpm is None else {"wheel_1_rpm": rpm})
    comparison = compared(about_z(STEPS, 10 * HALF, **columns), delay_s=0.2)
    assert kinds(comparison) == [] and comparison.rms_error_deg_s < 0.03
    assert any("at its commanded speed" in note for note in comparison.notes) == (rpm is None)


def test_a_wheel_may_start_from_rest_at_the_first_row_beside_one_that_is_not_described():
    rates = 36 * np.expm1(-2 * STEPS)
    comparison = compared(about_z(STEPS, rates, wheel_1=HALF, wheel_2=HALF))
    assert kinds(comparison) == [] and comparison.rms_error_deg_s < 0.03
    assert "start at rest" in comparison.notes[0] and "wheel_2 is left out" in comparison.notes[1]


def test_a_delayed_wheel_follows_commands_at_1_khz():
    time = np.arange(0, 4, 0.001)
    late = 2 * np.maximum(time - 0.2, 0)
    rates = -18 * (np.sin(late) - np.cos(late) + np.exp(-late))
    comparison = compared(about_z(time, rates, wheel_1=0.5 * np.sin(2 * time)), delay_s=0.2)
    assert kinds(comparison) == [] and comparison.rms_error_deg_s < 0.1


def test_duties_in_a_log_without_a_scenario_are_not_judged_by_the_default_torquers():
    angle = np.radians(10 * TIME)
    x, y = np.cos(angle), -np.sin(angle)
    columns = dict(zip((*FIELDS, *DUTIES), (30 * x, 30 * y, 0 * x - 20, -y, x, 0 * x), strict=True))
    comparison = compare(about_z(TIME, 10 + 0 * TIME, **columns))
    assert kinds(comparison) == [] and "commands for torquers" in "".join(comparison.notes)


def test_a_frozen_gyro_does_not_hide_a_model_that_does_not_suit():
    time = np.arange(0, 120, 0.1)
    recording = about_z(time, 90 * np.exp(-time / 160) * np.cos(time / 2), 0.3)
    for name in RATES:
        recording.telemetry[name][300:330] = recording.telemetry[name][300]
    assert {"gyro_frozen", "model_mismatch"} <= set(kinds(compare(recording)))


def stepped_wheel(inertia, lag_s, late_rows=0):
    """A 0.01 kg·m² body at 10 rows a second, in closed form. The wheel's full speed is 6000 rpm."""
    time = np.arange(0, 30, 0.1)
    steps = ((2, 0.6), (9, -0.9), (16, 0.5), (23, -0.8))
    command = sum(size * (time >= at + 0.1 * late_rows - 1e-9) for at, size in steps)
    share = sum(size * -np.expm1(-np.maximum(time - at, 0) / lag_s) for at, size in steps)
    return about_z(time, np.degrees(-inertia * 200 * np.pi * share / 0.01), 0.1, wheel_1=command)


@pytest.mark.parametrize("late_rows", [0, 1, 3])
def test_commands_that_were_logged_late_neither_bias_nor_blame_the_wheel(late_rows):
    result = fitted(stepped_wheel(2.4e-5, 0.3, late_rows), RIG | {u.VISCOUS: 0})
    assert covers(result.values[wheels.INERTIA], 2.4e-5, 0.02)
    assert covers(result.values[wheels.LAG], 0.3, 0.02)
    assert any("times are late" in note for note in result.notes) == bool(late_rows)
    assert "wheel_weak" not in kinds(result.main.before) and kinds(result.main) == []


def test_a_faulty_wheel_is_still_named_when_its_commands_are_late():
    assert kinds(compared(stepped_wheel(-2e-5, 0.5, 3))) == ["wheel_reversed"]
    assert "wheel_weak" in kinds(compared(stepped_wheel(0.8e-5, 0.5, 1)))


def test_a_wheel_far_stronger_than_its_scenario_is_no_knock_but_a_knock_is():
    recording = stepped_wheel(1e-4, 0.08)
    assert "knock" not in kinds(compared(recording))
    recording = stepped_wheel(2e-5, 0.5)
    recording.telemetry[RATES[2]][130:] += 40
    assert kinds(compared(recording)) == ["knock"]


def test_a_brief_unexplained_torque_is_reported_once_after_a_fit():
    recording = stepped_wheel(2e-5, 0.5)
    recording.telemetry[RATES[2]][:] += 25 * np.clip((recording.telemetry.time_s - 6) / 1.5, 0, 1)
    result = fitted(recording, RIG | {u.VISCOUS: 0})
    assert kinds(result.main) == kinds(result.main.before) == ["unexplained_torque"]
