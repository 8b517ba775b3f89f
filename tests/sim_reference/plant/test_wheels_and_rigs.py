"""Wheels, one-axis rigs and the small torques, against closed forms and SciPy's integrator."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from sim_reference.files.errors import InputError
from sim_reference.plant import model as m
from sim_reference.plant.motion import advance_to, set_wheel
from sim_reference.scenario.files import changed
from sim_reference.scenario.scenario import Scenario

INERTIA = np.array([[0.05, 0.002, 0], [0.002, 0.04, -0.001], [0, -0.001, 0.03]])
PYRAMID = [{"axis": [x, y, 1], "delay_s": 0.05} for x, y in ((1, 0), (0, 1), (-1, 0), (0, -1))]
RIG = {"table.axes": "z", "table.viscous_friction_nm_s": 0, "body.inertia_kg_m2": 0.02}


def scenario_of(keys):
    return changed(Scenario(), {"control.mode": "external", **keys})


def states(keys, times, commands=lambda time: (), field=(0.0, 0.0, 0.0)):
    scenario = scenario_of(keys)
    model, state, found = m.plant_model(scenario), m.released_state(scenario), []
    for time in times:
        advance_to(model, state, float(time), *field)
        found.append(state[: m.VALVE_LINE].copy())
        for wheel, share in enumerate(commands(time)):
            set_wheel(model, state, wheel, float(share))
    return np.array(found)


def rates(found):
    return found[:, m.RATE : m.RATE + 3]


def attitudes(found):
    return Rotation.from_quat(found[:, m.ATTITUDE : m.ATTITUDE + 4], scalar_first=True)


def test_angular_momentum_is_conserved_with_wheels_spinning():
    keys = {
        "wheels": PYRAMID,
        "body.inertia_kg_m2": INERTIA.tolist(),
        "body.rate_deg_s": [9, -6, 4],
    }
    rng = np.random.default_rng(0)
    found = states(keys, np.arange(0, 120, 0.7), lambda _: rng.uniform(-1, 1, 4))
    axes = np.array([wheel["axis"] for wheel in PYRAMID]) / np.sqrt(2)
    wheels = 2e-5 * found[:, m.WHEEL_SPEEDS : m.WHEEL_SPEEDS + 4] @ axes
    momentum = attitudes(found).apply(rates(found) @ INERTIA + wheels)
    size = np.linalg.norm(momentum[0])
    assert np.linalg.norm(wheels, axis=1).max() > size
    assert np.abs(momentum - momentum[0]).max() < 2e-3 * size


def test_a_wheel_waits_then_ramps_at_its_torque_limit_then_lags_and_turns_the_body_back():
    wheel = {"delay_s": 0.2, "max_torque_nm": 0.004, "max_command": 0.5}
    time = np.arange(0, 6, 0.25)
    found = states({**RIG, "wheels": [wheel], "body.rate_deg_s": [0, 0, 0]}, time, lambda _: [0.9])
    target, slope = 100 * np.pi, 200.0
    knee = 0.2 + target / slope - 0.5
    lagging = target - 0.5 * slope * np.exp((knee - time) / 0.5)
    expected = np.where(time < knee, slope * np.maximum(time - 0.2, 0), lagging)
    assert found[:, m.WHEEL_SPEEDS] == pytest.approx(expected, abs=1e-6)
    assert rates(found)[:, 2] == pytest.approx(-2e-5 / 0.02 * expected, abs=1e-9)


def test_a_spinning_wheel_makes_the_body_nutate_at_its_momentum_over_inertia():
    keys = {"wheels": [{"time_constant_s": 0.001}], "body.inertia_kg_m2": 0.02}
    time, momentum = np.arange(0.5, 20, 0.5), 2e-5 * 200 * np.pi
    found = rates(states({**keys, "body.rate_deg_s": [1, 0, 0]}, [0, *time], lambda _: [1]))[1:]
    turned = np.unwrap(np.arctan2(found[:, 1], found[:, 0]))
    assert np.polyfit(time, turned, 1)[0] == pytest.approx(momentum / 0.02, rel=1e-4)


def test_a_string_swings_at_its_own_frequency_through_many_turns():
    keys = {**RIG, "table.torsion_nm_rad": 2e-5, "table.twist_deg": 720, "table.mount_deg": 30}
    time, frequency = np.arange(0, 400, 5.0), np.sqrt(2e-5 / 0.02)
    found = states({**keys, "body.rate_deg_s": [0, 0, 0]}, time)
    swing = -4 * np.pi * frequency * np.sin(frequency * time)
    assert rates(found) == pytest.approx(np.outer(swing, [0, 0.5, np.sqrt(0.75)]), abs=1e-6)


def test_air_drag_slows_a_spin_as_one_over_time():
    time, start = np.arange(0, 300, 10.0), np.radians(17)
    found = states({**RIG, "table.quadratic_friction_nm_s2": 1e-3}, time)
    assert rates(found)[:, 2] == pytest.approx(start / (1 + start * time / 20), rel=1e-6)


def test_a_one_axis_rig_ignores_every_torque_across_its_axis():
    keys = {"body.disturbance_nm": [0.1, -0.2, 1e-4], "table.mass_offset_mm": [5, 0, 0]}
    found = states({**RIG, **keys, "body.inertia_kg_m2": INERTIA.tolist()}, [10])
    assert rates(found)[0] == pytest.approx([0, 0, np.radians(17) + 1e-3 / 0.03], abs=1e-9)


def test_a_residual_dipole_and_eddy_currents_act_as_in_the_textbook():
    field, dipole, eddy = np.array([25e-6, 0, -30e-6]), np.array([0.3, -0.1, 0.5]), 5e4
    keys = {"body.residual_dipole_a_m2": dipole.tolist(), "body.eddy_damping_nm_s_t2": eddy}
    keys |= {"body.inertia_kg_m2": INERTIA.tolist(), "body.rate_deg_s": [9, -6, 4]}

    def slope(_, y):
        rate, seen = y[:3], y[3:]
        torque = np.cross(dipole + eddy * np.cross(rate, seen), seen)
        spin_up = np.linalg.solve(INERTIA, torque - np.cross(rate, INERTIA @ rate))
        return np.r_[spin_up, np.cross(seen, rate)]

    start = np.r_[np.radians([9, -6, 4]), field]
    expected = solve_ivp(slope, (0, 100), start, rtol=1e-9, atol=1e-14).y[:3, -1]
    assert rates(states(keys, [100], field=tuple(field)))[0] == pytest.approx(expected, abs=1e-6)


def test_the_gravity_gradient_makes_a_boom_librate_at_its_known_period():
    motion = np.sqrt(3.986004418e14 / 7_078_137.0**3)
    keys = {
        "field.orbit": {"inclination_deg": 0},
        "body.gravity_gradient": True,
        "body.inertia_kg_m2": [2, 9, 10],
        "body.attitude_deg": [0, 0, 1],
        "body.rate_deg_s": [0, 0, float(np.degrees(motion))],
    }
    time = np.arange(0, 6000, 200.0)
    yaw = np.unwrap(attitudes(states(keys, time)).as_euler("xyz")[:, 2])
    expected = np.cos(motion * np.sqrt(3 * (9 - 2) / 10) * time)
    assert np.degrees(yaw - motion * time) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"wheels": [{"axis": [0, 0, 0]}]}, "needs an axis"),
        ({"wheels": [{}] * 5}, "at most 4"),
        ({"wheels": [{"inertia_kg_m2": 5}]}, "more inertia than"),
        ({"table.axes": "z", "body.rate_deg_s": [1, 0, 0]}, "zero about x and y"),
        ({"body.gravity_gradient": True}, r"needs \[field.orbit\]"),
        ({"control.mode": "detumble", "torquers.dipole_a_m2": 0}, "needs a magnetorquer"),
    ],
)
def test_an_impossible_rig_is_refused_with_its_cause(keys, words):
    with pytest.raises(InputError, match=words):
        scenario_of(keys)
