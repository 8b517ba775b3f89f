"""The live twin on rigs other than the default table."""

import numpy as np
import pytest

from benchmarks.twin_alarm import checked
from sim_reference.analysis import twin
from sim_reference.scenario.files import changed, load_scenario
from sim_reference.simulator.simulate import simulate
from sim_reference.simulator.telemetry import RATES, Telemetry

ONE_AXIS = {"table.axes": "z"}


def agreement(keys, truth=None):
    scenario = load_scenario("detumble", keys | {"duration_s": 230})
    exact, rng = simulate(changed(scenario, truth or {})), np.random.default_rng(0)
    noisy = {name: exact[name] + rng.normal(0, 0.005, len(exact)) for name in RATES}
    measured = Telemetry({**exact.columns, **noisy})
    forecast = twin.forecast(scenario, measured.rows(slice(20)), {})
    return twin.agreement(scenario, measured.rows(measured.time_s > 115), {}, forecast)


@pytest.mark.parametrize(
    "keys",
    [
        ONE_AXIS,
        {"table.viscous_friction_nm_s": 0, "table.quadratic_friction_nm_s2": 5e-3},
        {"body.residual_dipole_a_m2": [8, 0, 0]},
    ],
)
def test_no_sound_magnetorquer_is_blamed_for_what_the_scenario_describes(keys):
    assert agreement(keys).share < 0.5


def test_a_dead_magnetorquer_still_raises_the_alarm_on_one_axis():
    dipoles = [0, *load_scenario("detumble").torquers.dipole_a_m2[1:]]
    assert agreement(ONE_AXIS, {"torquers.dipole_a_m2": dipoles}).share > 1


def test_a_detumble_on_a_string_is_not_judged_without_its_twist():
    assert agreement(ONE_AXIS | {"table.torsion_nm_rad": 1e-5}) is None


def test_draughts_early_in_a_test_on_one_axis_are_not_blamed_on_a_magnetorquer():
    assert max(each.share for _, each in checked("detumble", ONE_AXIS | {"duration_s": 50}, 3)) < 1
