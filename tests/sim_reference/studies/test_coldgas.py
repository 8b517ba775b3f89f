import math

import pytest

from sim_reference.scenario.files import load_scenario
from sim_reference.simulator.simulate import simulate
from sim_reference.studies import coldgas
from sim_reference.studies.evaluation import Gyro
from sim_reference.studies.pools import open_pool
from sim_reference.studies.work import Work


def response(name, changes):
    scenario = load_scenario(name, changes)
    return coldgas.Response(scenario, simulate(scenario))


def test_the_error_of_a_body_that_stays_put_is_its_angle_in_radians_times_the_duration():
    found = response("coldgas-4", {"pid.kp_nm_rad": 1e-9, "pid.kd_nm_s_rad": 0}).figures()
    assert found["iae_roll_rad_s"] == pytest.approx(math.radians(8) * 20)
    assert found["iae_pitch_rad_s"] == pytest.approx(math.radians(11) * 20)
    assert found["energy_roll_j"] == found["energy_pitch_j"] == 0


def test_the_energy_of_a_slew_from_rest_to_rest_is_twice_its_peak_kinetic_energy():
    slew = response("pwpf-slew", {"table": None, "pid.kd_nm_s_rad": 40})
    peak = math.radians(slew.telemetry["rate_z_deg_s"].max())
    assert slew.energy_j == pytest.approx([0, 0, 10 * peak**2], rel=0.1)


def test_a_layout_that_differs_only_in_inertia_is_the_same_once_that_is_made_equal():
    heavy = load_scenario("coldgas-4", {"duration_s": 6})
    less = {"name": "light", "duration_s": 6, "body.inertia_kg_m2": [0.016, 0.016, 0.02]}
    scenarios = [load_scenario("coldgas-4", less), heavy]
    settings = coldgas.Settings(population=6, generations=2)
    with open_pool(cores=1) as pool:
        result = coldgas.run(scenarios, settings, Gyro(0, 0), Work(pool))
    assert (result.best, result.heaviest) == ("light", "coldgas-4")
    assert result.equalised["light"].history == result.designs["coldgas-4"].history
