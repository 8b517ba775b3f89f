"""The simulator against closed forms, scipy, and the detumble paper."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from sim_reference.analysis.preflight import warnings_for
from sim_reference.analysis.verdict import judge
from sim_reference.plant import model as m
from sim_reference.plant.motion import advance_to
from sim_reference.scenario.files import load_scenario
from sim_reference.simulator.simulate import simulate
from sim_reference.simulator.telemetry import ANGLES

TENSOR = [[3.0, 0.2, -0.1], [0.2, 4.0, 0.3], [-0.1, 0.3, 5.0]]
FREE = {"table": None, "requirement": None}
COAST = {"control.mode": "coast", "requirement": None, "table.mount_deg": 0}
SLIPPERY = {"table.viscous_friction_nm_s": 0}


def fly(changes, name="detumble"):
    return simulate(load_scenario(name, changes))


def attitudes(telemetry):
    return Rotation.from_euler("ZYX", telemetry.stack(ANGLES[::-1]), degrees=True)


def settle_min(changes, name="detumble"):
    scenario = load_scenario(name, changes)
    return judge(scenario, simulate(scenario)).settle_time_s / 60


def test_without_torque_momentum_and_energy_are_conserved():
    body = {"body.inertia_kg_m2": TENSOR, "body.rate_deg_s": [10, 20, -5]}
    run = fly({"control.mode": "coast"} | FREE | body)
    momentum = run.rates_deg_s @ TENSOR
    energy = np.sum(momentum * run.rates_deg_s, axis=1)
    assert np.ptp(run["rate_x_deg_s"]) > 5
    assert np.ptp(attitudes(run).apply(momentum), axis=0).max() < 1e-5 * np.linalg.norm(momentum[0])
    assert np.ptp(energy) < 1e-7 * energy[0]


def test_a_symmetric_body_nutates_at_eulers_rate():
    body = {"body.inertia_kg_m2": [3, 3, 4.5], "body.rate_deg_s": [2, 0, 17], "duration_s": 600}
    run = fly({"control.mode": "coast"} | FREE | body)
    phase = math.radians(17) * (4.5 - 3) / 3 * run.time_s
    assert run["rate_x_deg_s"] == pytest.approx(2 * np.cos(phase), abs=1e-6)
    assert run["rate_y_deg_s"] == pytest.approx(2 * np.sin(phase), abs=1e-6)


def test_momentum_along_a_constant_field_is_out_of_the_torquers_reach():
    rate, field = np.full(3, 17 / 3**0.5), np.array([25.0, 0, 10])
    changes = {"body.rate_deg_s": rate.tolist(), "field.constant_ut": field.tolist()}
    run = fly(FREE | changes | {"duration_s": 9000})
    along = attitudes(run).apply(run.rates_deg_s) @ field / np.linalg.norm(field)
    assert along == pytest.approx(12.758, abs=1e-3)
    assert run.speed_deg_s[-1] == pytest.approx(12.758, abs=1e-3)


def test_a_vertical_field_cannot_stop_a_yaw_spin_and_is_warned_of():
    changes = SLIPPERY | {"field.constant_ut": [0, 0, 30]}
    assert fly(changes).speed_deg_s[-1] == pytest.approx(17, abs=1e-6)
    (warning,) = warnings_for(load_scenario("detumble", changes))
    assert "cannot stop this spin" in warning and "17 °/s" in warning


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"field.constant_ut": [0, 0, 0]}, "cannot stop this spin"),
        ({"table": None, "field.constant_ut": [20, 0, 20]}, "about 12 °/s"),
        ({"body.rate_deg_s": [0, 0, 80]}, "torquers will stay off"),
        ({"field.constant_ut": [20, 0, -40]}, None),  # gravity keeps the spin across the field
        ({}, None),
    ],
)
def test_a_hopeless_test_is_warned_of_and_a_sound_one_is_not(changes, expected):
    warnings = warnings_for(load_scenario("detumble", changes))
    assert [expected in warning for warning in warnings] == ([True] if expected else [])


@pytest.mark.parametrize("rate", [17, 45, 70])
def test_saturated_torquers_brake_with_the_cosine_of_rate_times_delay(rate):
    """Two magnetorquers across the spin average m B 4/π; the delay turns that torque aside."""
    heavy = {"body.inertia_kg_m2": [3400] * 3, "body.rate_deg_s": [0, 0, rate * 1.003]}
    run = fly(FREE | heavy | {"duration_s": 2000})
    spin = math.radians(rate * 1.003)
    braking = -3400 * np.radians(np.polyfit(run.time_s, run.speed_deg_s, 1)[0])
    smear = np.sinc(spin * 0.7 / 2 / np.pi)
    lateness = math.cos(spin * (1.5 - 0.898 + 0.35 + 0.025))
    assert braking == pytest.approx(0.7 * 15 * 20e-6 * 4 / np.pi * smear * lateness, rel=0.01)


def test_viscous_friction_decays_exponentially_and_constant_friction_in_a_line():
    viscous = fly(COAST)
    assert viscous.speed_deg_s == pytest.approx(17 * np.exp(-7e-4 / 3.4 * viscous.time_s))
    dry = fly(COAST | SLIPPERY | {"table.constant_friction_nm": 1e-3})
    line = np.maximum(17 - np.degrees(1e-3 / 3.4) * dry.time_s, 0)
    assert dry.speed_deg_s == pytest.approx(line, abs=0.02)


def test_the_table_swings_as_a_pendulum():
    start = {"body.rate_deg_s": [0, 0, 0], "body.attitude_deg": [0.5, 0, 0], "duration_s": 100}
    run = fly(COAST | SLIPPERY | start)
    natural = math.sqrt(40 * 9.80665 * 0.5e-3 / 3.4)
    assert run["roll_deg"] == pytest.approx(0.5 * np.cos(natural * run.time_s), abs=1e-3)


def test_a_top_heavy_table_falls_onto_its_stop_and_stays_there():
    start = {"body.rate_deg_s": [0.1, 0, 0], "table.mass_offset_mm": [0, 0, 0.5]}
    run = fly(COAST | start | {"duration_s": 200})
    assert 40 < run["roll_deg"].max() < 42
    assert run["roll_deg"][-1] == pytest.approx(40, abs=0.2)


def test_the_mount_turns_the_telemetry_and_not_the_motion():
    body = {"body.inertia_kg_m2": TENSOR, "body.rate_deg_s": [1, -2, 9], "duration_s": 60}
    flat, tilted = fly(COAST | body), fly(COAST | body | {"table.mount_deg": [45, 20, -30]})
    mount = Rotation.from_euler("ZYX", [-30, 20, 45], degrees=True)
    assert mount.apply(tilted.rates_deg_s) == pytest.approx(flat.rates_deg_s, abs=1e-5)


def test_a_lagged_pulse_turns_the_body_as_scipy_integrates_it():
    scenario = load_scenario("detumble", FREE | {"body.inertia_kg_m2": TENSOR})
    model, state = m.plant_model(scenario), m.released_state(scenario)
    inertia, field = np.array(TENSOR), np.array([20e-3, 5e-3, -10e-3])

    def slope(_, y, bridge):
        q, rate, current = y[:4], y[4:7], y[7]
        seen = Rotation.from_quat(q, scalar_first=True).apply(field, inverse=True)
        torque = np.cross([15 * current, 0, 0], seen) - np.cross(rate, inertia @ rate)
        turning = np.r_[-q[1:] @ rate, q[0] * rate + np.cross(q[1:], rate)] / 2
        return np.r_[turning, np.linalg.solve(inertia, torque), (bridge - current) / 0.025]

    y = np.r_[state[m.ATTITUDE : m.RATE + 3], 0]
    for start, end, bridge in ((0, 0.337, 1.0), (0.337, 1.0, 0.0)):
        y = solve_ivp(slope, (start, end), y, args=(bridge,), rtol=1e-10, atol=1e-12).y[:, -1]
        state[m.BRIDGES] = bridge
        advance_to(model, state, end, *field)
    impulse = 15 * 0.337 * np.linalg.norm(field) / 4
    assert state[m.RATE : m.RATE + 3] == pytest.approx(y[4:7], abs=0.002 * impulse)


def test_the_papers_table_takes_about_40_minutes_and_50_without_friction():
    assert 35 < settle_min({}) < 45 < settle_min(SLIPPERY) < 56


def test_the_papers_orbit_takes_under_three_hours_and_less_with_less_inertia():
    lighter = settle_min({"body.inertia_kg_m2": [5, 5, 5]}, "detumble-orbit")
    assert lighter < 115 < settle_min({}, "detumble-orbit") < 175
