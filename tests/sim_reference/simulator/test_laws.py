"""Laws in the simulator, against closed forms and scipy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from flight_sw.control.law_call import law_inputs
from flight_sw.dictionary import states
from sim_reference.analysis.verdict import judge
from sim_reference.files.errors import InputError
from sim_reference.plant.model import released_state
from sim_reference.scenario.files import builtin_files, changed, load_scenario
from sim_reference.simulator import consent
from sim_reference.simulator.simulate import can_simulate, parameter_array, simulate, simulate_from
from sim_reference.simulator.telemetry import ANGLES, DUTIES, FIELDS
from sim_reference.simulator.torquers import commanded_duties, sample_times

WHEEL_SLEW = load_scenario("wheel-slew")
angles = st.tuples(st.floats(-180, 180), st.floats(-60, 60), st.floats(-180, 180))


def turn(degrees):
    return Rotation.from_euler("ZYX", np.array(degrees)[..., ::-1], degrees=True)


def with_law(name, actuator, *lines):
    head = f'ACTUATOR = "{actuator}"\nSTATE = ("a",)\ndef control(now, p, state):\n'
    source = head + "".join(f"    {line}\n" for line in lines)
    return changed(load_scenario(name), {"control": {"law": "mine.py", "law_source": source}})


@pytest.mark.parametrize("name", ["bdot", "bang-bang", "bcross", "wheel-slew"])
def test_each_built_in_law_passes_its_scenario(name):
    scenario = load_scenario(builtin_files()[name])
    assert judge(scenario, simulate(scenario)).word == "pass"


def test_b_dot_as_a_law_commands_what_the_built_in_mode_does():
    short = {"duration_s": 600, "body.rate_deg_s": [0, 0, 1.5]}
    ours, built_in = (simulate(load_scenario(name, short)) for name in ("bdot", "detumble"))
    rows = slice(np.argmax(built_in.speed_deg_s < 0.3))
    assert len(np.unique(ours["duty_x"][rows])) > 50
    assert ours.stack(DUTIES)[rows] == pytest.approx(built_in.stack(DUTIES)[rows], abs=1e-12)


@pytest.mark.parametrize("cycle_s", [0.2, 1, 2])
def test_b_cross_decays_the_rate_across_the_field_as_exp_of_minus_k_t_over_i(cycle_s):
    body = {"body.inertia_kg_m2": 0.05, "body.rate_deg_s": [0.5, 0.3, -0.4], "table": None}
    torquers = {"dipole_a_m2": 0.1, "cycle_s": cycle_s, "shortest_duty": 0, "time_constant_s": 0}
    law = {"control.parameters.gain_nm_s": 1e-4, "requirement": None, "torquers": torquers}
    run = simulate(load_scenario("bcross", body | law))
    in_lab = turn(run.stack(ANGLES)).apply(run.rates_deg_s)  # the field is along x
    assert np.hypot(*in_lab.T[1:]) == pytest.approx(0.5 * np.exp(-run.time_s / 500), rel=0.01)
    assert in_lab[:, 0] == pytest.approx(0.5, abs=1e-6)


def test_quaternion_pd_settles_as_a_second_order_system_and_conserves_momentum():
    small = {"setpoint.angle_deg": [0, 0, 1], "control.wheel_rate_hz": 100}
    gains = {"control.parameters": {"kp_nm_rad": 0.04, "kd_nm_s_rad": 0.08}}  # I = 0.04: critical
    run = simulate(changed(WHEEL_SLEW, small | gains))
    assert run["yaw_deg"] == pytest.approx(1 - (1 + run.time_s) * np.exp(-run.time_s), abs=0.005)
    run = simulate(changed(WHEEL_SLEW, {"body.rate_deg_s": [5, -8, 10]}))
    stored = 6e-5 * 6 * run.stack([f"wheel_{n}_rpm" for n in (1, 2, 3)])
    momentum = turn(run.stack(ANGLES)).apply(run.rates_deg_s @ WHEEL_SLEW.body.inertia + stored)
    assert run.speed_deg_s[-1] < 0.001
    assert np.ptp(momentum, axis=0).max() < 1e-4 * np.linalg.norm(momentum[0])


@given(angles, angles, st.floats(0, 30))
def test_a_law_is_given_the_error_and_the_target_rate_that_scipy_gives(attitude, middle, time_s):
    swing, phase, time_ms = np.array([20, 15, 40]), np.radians([0, 90, 45]), round(time_s * 1000)
    sine = {"shape": "sine", "amplitude_deg": swing.tolist(), "phase_deg": [0, 90, 45]}
    p = parameter_array(changed(WHEEL_SLEW, {"setpoint": sine | {"angle_deg": middle}}))
    body, zero = turn(attitude), (0.0, 0.0, 0.0)
    now = law_inputs(p, time_ms, 100, zero, zero, body.as_quat(scalar_first=True), zero, True)
    before, target, after = (
        turn(middle + swing * np.sin(2 * np.pi * 0.03 * (time_ms / 1000 + shift) + phase))
        for shift in (-1e-3, 0, 1e-3)
    )
    assert np.linalg.norm(now.error) <= np.pi + 1e-9
    assert (body * Rotation.from_rotvec(now.error) * target.inv()).magnitude() < 1e-5
    rate = body.inv().apply((after * before.inv()).as_rotvec() / 2e-3)
    assert now.target_rate == pytest.approx(rate, abs=1e-6)


def test_a_pd_law_fires_the_thrusters_as_the_built_in_controller_does():
    scenario = with_law(
        "pwpf-slew", "thrusters", "return 0, 0, 20 * now.error[2] - 28 * now.rate[2]"
    )
    ours, built_in = simulate(scenario), simulate(load_scenario("pwpf-slew"))
    for name in ("yaw_deg", "valve_1_on_s", "valve_2_firings"):
        assert ours[name] == pytest.approx(built_in[name], abs=1e-9)
    assert judge(scenario, ours) == judge(load_scenario("pwpf-slew"), built_in)


def test_a_law_hands_over_to_the_thrusters():
    changes = {"control": {"law": "bcross"}, "handover.rate_below_deg_s": 30}
    run = simulate(load_scenario("handover", changes))
    assert run["mode"][[0, 9, 10, -1]].tolist() == [states.LAW] * 2 + [states.POINT] * 2
    assert np.diff(run.time_s) == pytest.approx(0.1) and run.speed_deg_s[-1] < 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("while state[0] == 0: pass", "mine.py, line 5: the law overran"),
        ("state[int(now.time_s)] = 1", "mine.py, line 5: the law raised IndexError"),
    ],
)
def test_a_law_that_fails_ends_the_simulation_which_names_the_cause(line, words):
    scenario = with_law(
        "bcross", "torquers", "if now.time_s >= 3:", f"    {line}", "return 1, 1, 1"
    )
    run = simulate(scenario)
    assert run.time_s[-1] == 3 and run["duty_x"][-2:].tolist() == [0.5, 0]
    verdict = judge(scenario, run)
    assert verdict.word == "fail" and words in verdict.reason


def test_a_law_from_elsewhere_is_not_run_until_the_user_asks_for_it(tmp_path, monkeypatch):
    monkeypatch.setattr(consent, "cache_root", lambda: tmp_path)
    scenario = with_law("bcross", "torquers", "return 0.0, 0.25, 0.0")
    assert can_simulate(WHEEL_SLEW) and not can_simulate(scenario)
    with pytest.raises(InputError, match="has not been run on this computer"):
        simulate_from(scenario, released_state(scenario), 5)
    simulate(scenario)
    monkeypatch.setattr(consent, "_trusted", set())  # as in a later command
    assert can_simulate(scenario)


def test_a_parameter_that_changes_in_mid_test_acts_from_then_on():
    scenario = load_scenario("bcross")
    changes = [(4.05, "law.gain_nm_s", 0.0), (7.0, "law.gain_nm_s", 0.002)]
    run = simulate_from(scenario, released_state(scenario), 8, changes=changes)
    assert run.stack(DUTIES)[::10].any(axis=1).tolist() == [0, 1, 1, 1, 1, 0, 0, 1, 1]


@pytest.mark.parametrize("name", ["detumble", "bdot"])
def test_the_importer_finds_the_duties_that_the_simulator_commanded(name):
    changes = {"duration_s": 20, "body.rate_deg_s": [0, 0, 0.6], "torquers.cycle_s": 0.5}
    scenario = load_scenario(name, changes)
    run, p = simulate(scenario), parameter_array(scenario)
    assert sample_times(p, 0, 1) == pytest.approx([0.398, 0.898, 1.398])
    shown = run.rows(slice(5, None, 5))  # each cycle's first frame shows the sample before it
    rates, fields = np.radians(shown.rates_deg_s), shown.stack(FIELDS) * 1e-6
    duties = commanded_duties(scenario, p, rates, fields, np.tile([1, 0, 0, 0], (len(shown), 1)))
    assert duties.any() and duties[1:] == pytest.approx(shown.stack(DUTIES)[:-1], abs=1e-9)
