import math

import numpy as np
import pytest
from scipy import signal, stats

from flight_sw.control.pid import integrate, pid
from flight_sw.control.schmitt import schmitt
from flight_sw.control.valve_timing import SIDE, TIMER, valve_burn
from sim_reference.analysis import pointing
from sim_reference.files.errors import InputError
from sim_reference.scenario.files import load_scenario
from sim_reference.simulator.simulate import simulate
from sim_reference.studies.robust import paper
from sim_reference.studies.robust.actuator import directions, is_shared
from sim_reference.studies.robust.kernel import FIRINGS, FUEL, Direction, Manoeuvre, Plants
from sim_reference.studies.robust.optimise import has_stalled
from sim_reference.studies.robust.problem import (
    MEAN_OVERSHOOT,
    PENALTY,
    Settings,
    discretised_plants,
    problem_of,
    statistics,
)


def by_the_laws(manoeuvre, controller, plant):
    """The firmware's functions as Python runs them, on scipy's model of the plant at 1 ms."""
    inertia, torque, disturbance, delay = plant
    first, second = manoeuvre.lags_s
    lags = np.polymul([first, 1], np.trim_zeros([second, 1], "f"))
    a, b, c, _ = signal.tf2ss([torque], np.polymul([inertia, 0, 0], lags))
    angle_and_rate = np.vstack((c, c @ a))
    a, b, *_ = signal.cont2discrete((a, b, c, 0), 0.001)
    hold, state = round(manoeuvre.tick_s * 1000), np.zeros(len(a))
    sent, errors, outputs, integral = [0.0] * round(delay * 1000), [], [0.0], 0.0
    timer = [0] * TIMER
    for tick in range(round(manoeuvre.duration_s / manoeuvre.tick_s)):
        time = tick * manoeuvre.tick_s
        angle, rate = angle_and_rate @ state + disturbance / inertia * np.array([time**2 / 2, time])
        errors.append(manoeuvre.step_rad - angle)
        demand = pid(errors[-1], -rate, integral, *controller[:3])
        integral = integrate(integral, errors[-1], demand, 1.0, manoeuvre.tick_s)
        wanted = schmitt(demand, timer[SIDE], *controller[3:]) * hold
        outputs.append(valve_burn(timer, 0, manoeuvre.valve_limits_ms, wanted, hold) / hold)
        for _ in range(hold):
            sent.append(outputs[-1])
            state = a @ state + b[:, 0] * sent.pop(0)
    outputs = np.array(outputs)
    judged = np.abs(errors[-round(manoeuvre.judged_s / manoeuvre.tick_s) :])
    return (
        judged.mean(),
        judged.max(),
        np.abs(outputs).sum() * torque * manoeuvre.tick_s,
        max(np.max(np.divide(errors, -manoeuvre.step_rad)), 0),
        np.sum((np.diff(outputs) != 0) & (outputs[1:] != 0)),
    )


@pytest.mark.parametrize(
    ("step", "tick", "lags"), [(0.26, 0.02, (0.01, 0.01)), (-0.1, 0.005, (0.03, 0.0))]
)
def test_the_batch_kernel_equals_the_firmwares_laws_on_an_independent_plant(step, tick, lags):
    unit = Direction(1, 1, 1, 1, 1)
    manoeuvre = Manoeuvre(step, 8.0, 3.0, tick, lags, (unit, unit), (20, 10, 60, 700, 100))
    controllers = np.array([[56.24, 49.99, 5.0, 0.15, 0.075], [22.6, 20.0, 0.03, 0.3, 0.05]])
    plants = np.array([[10, 1, 0.05, 0.02], [7, 1.3, -0.1, 0.047], [12, 0.8, 0.01, 0.003]])
    found = Plants(manoeuvre, np.tile(plants, (50, 1))).responses(controllers)  # several blocks
    for controller, responses in zip(controllers, found, strict=True):
        for plant, response in zip(plants, responses[-3:], strict=True):
            assert response == pytest.approx(by_the_laws(manoeuvre, controller, plant), rel=1e-3)


def nozzle(direction, thrust):
    return {"position_m": [0.5, 0, 0], "direction": [0, direction, 0], "thrust_n": thrust}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"thrusters.shortest_on_s": 0.1, "thrusters.shortest_off_s": 0.15},
        {"thrusters.shortest_on_s": 0.05, "duration_s": 5},  # ends within a tick
        {"thrusters.most_firings_hz": 2},
        {"thrusters.longest_burn_s": 0.3, "thrusters.rest_s": 0.4},
        {"pid.kp_nm_rad": 90, "pid.ki_nm_rad_s": 20, "duration_s": 4},  # anti-windup acts
        {"thrusters.nozzles": [nozzle(1, 3), nozzle(-1, 0.5), nozzle(-1, 0.7)]},
        {"thrusters.layout": "six", "thrusters.rate_hz": 100, "setpoint.angle_deg": [0, 0, -9]},
    ],
    ids=str,
)
def test_the_batch_kernel_equals_the_whole_law_with_allocation_and_valve_limits(changes):
    scenario = load_scenario("schmitt-pid", {"duration_s": 8, "requirement": None, **changes})
    problem, gains = problem_of(scenario, Settings(), 0), scenario.pid
    controllers = problem.controllers(
        np.array([[gains.kp_nm_rad[2], gains.kd_nm_s_rad[2], gains.ki_nm_rad_s[2]]])
    )
    plant, telemetry = discretised_plants(problem.manoeuvre, problem.nominal), simulate(scenario)
    angles = np.degrees(plant.trace(controllers[0]))[:: scenario.thrusters.rate_hz // 10]
    assert angles == pytest.approx(telemetry["yaw_deg"][:-1], abs=0.02)
    response = plant.responses(controllers)[0, 0]
    assert response[FUEL] == pytest.approx(pointing.fuel_n_s(scenario, telemetry)[-1])
    assert response[FIRINGS] == pointing.firings(scenario, telemetry)


def test_three_nozzles_share_a_demand_and_one_alone_is_refused():
    scenario = load_scenario("coldgas-3")
    assert is_shared(scenario.thrusters, 1)
    assert not is_shared(load_scenario("coldgas-4").thrusters, 1)
    up, down = directions(scenario, 1)  # one nozzle at the arm's length, or two at half of it
    assert (up.torque_nm, down.torque_nm) == pytest.approx((0.004, 0.004))
    assert (up.thrust_n, down.thrust_n) == pytest.approx((0.02, 0.04))
    with pytest.raises(InputError, match="both directions"):
        directions(load_scenario("schmitt-pid", {"thrusters.nozzles": [nozzle(1, 1)]}), 2)


def test_without_anti_windup_the_integral_overshoots_a_saturated_slew():
    scenario, gains = load_scenario("schmitt-pid"), np.array([[60, 50, 10]])
    problems = [problem_of(scenario, Settings(anti_windup=on), 0) for on in (True, False)]
    held, wound = (statistics(p, p.nominal, gains)[0, MEAN_OVERSHOOT] for p in problems)
    assert wound > 2 * held


@pytest.fixture(scope="module")
def problem():
    return problem_of(load_scenario("schmitt-pid"), Settings(bounded=False), 0)


def test_the_default_problem_is_the_papers(problem):
    assert problem.is_the_papers
    assert problem.training.sigmas == pytest.approx((2, 0.2, 0.05, 0.01))
    assert problem.gain_limits == pytest.approx((100, 100, 100))
    assert (problem.training.count, problem.fresh.count) == (1000, 10_000)


def test_samples_are_a_latin_hypercube_with_no_negative_delay_and_fresh_ones_are_new(problem):
    plants = problem.training.plants()
    strata = np.floor(stats.norm.cdf(plants[:, 2], 0.05, 0.05) * 1000)
    assert sorted(strata) == list(range(1000))
    assert plants[:, 3].min() == 0
    assert not np.isin(plants[:, 0], problem.fresh.plants()[:, 0]).any()
    assert np.ptp(problem.training.only("thrust").plants(), axis=0).nonzero()[0].tolist() == [1]


def test_overshoot_beyond_the_limit_is_penalised(problem):
    gains = np.array([paper.GAINS["least error"], (100, 20, 0)])
    figures = statistics(problem, problem.training, gains)
    assert figures[0, MEAN_OVERSHOOT] < 0.1 < figures[1, MEAN_OVERSHOOT]
    assert problem.penalty(figures[0]) == 0
    assert problem.penalty(figures[1]) > PENALTY


@pytest.mark.parametrize(
    "bound",
    [
        {"requirement.fuel_below_n_s": 4},
        {"thrusters.budget_n_s": 4},
        {"requirement.firings_below": 20},
        {"requirement.error_below_deg": 0.05},
    ],
    ids=str,
)
def test_each_bound_of_the_scenario_is_a_constraint_unless_the_search_is_the_papers(bound):
    def penalty(changes, **settings):
        problem = problem_of(load_scenario("schmitt-pid", changes), Settings(**settings), 0)
        gains = np.array([paper.GAINS["robust to all four"]])
        return problem.penalty(statistics(problem, problem.nominal, gains)[0])

    assert penalty({}) == penalty(bound, bounded=False) == 0
    assert penalty(bound) > PENALTY


def test_the_search_stops_once_the_mean_change_of_ten_generations_is_small():
    assert not has_stalled([1.0] * 10, 1e-7)
    assert not has_stalled([1 + 2e-6] + [1.0] * 10, 1e-7)
    assert has_stalled([5, 1 + 5e-7] + [1.0] * 10, 1e-7)


def test_the_step_is_taken_the_short_way_and_a_scenario_without_one_is_refused():
    turned = load_scenario("schmitt-pid", {"body.attitude_deg": [0, 0, -175]})
    assert problem_of(turned, Settings(), 0).manoeuvre.step_rad == pytest.approx(math.radians(-170))
    with pytest.raises(InputError, match="needs a step"):
        problem_of(load_scenario("schmitt-pid", {"setpoint.angle_deg": [0, 0, 0]}), Settings(), 0)
