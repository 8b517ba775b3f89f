from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sim_reference.analysis.actuators import thrusters, torquers
from sim_reference.diagnosis.comparison import compare
from sim_reference.diagnosis.fitted_bench import fit
from sim_reference.files.errors import InputError
from sim_reference.fitting import unknowns as u
from sim_reference.scenario.files import changed, load_scenario
from sim_reference.simulator.simulate import all_parameters, simulate
from sim_reference.simulator.telemetry import RATES, Recording, Telemetry

TIME = np.arange(0, 1200, 0.5)


def coast_down(viscous, constant=0.0, inertia=3.4):
    """I ω' = -c ω - k, in closed form."""
    floor = np.degrees(constant / viscous)
    return np.outer((17 + floor) * np.exp(-viscous * TIME / inertia) - floor, [0, 0, 1])


def simulated(name, nominal, hidden, bias=(0, 0, 0)):
    """A noisy recording of a bench that differs from its scenario by `hidden`."""
    scenario = load_scenario(name, nominal)
    truth = changed(scenario, hidden)
    telemetry = simulate(truth)
    noise = 0.003 * np.random.default_rng(0).standard_normal((len(telemetry), 3))
    rates = dict(zip(RATES, (telemetry.rates_deg_s + noise + bias).T, strict=True))
    return Recording(scenario, Telemetry({**telemetry.columns, **rates}), all_parameters(truth))


def test_a_coast_down_gives_the_friction_of_a_scenario_that_has_twice_the_truth(log):
    comparison = compare(log(TIME, coast_down(3.5e-4)), load_scenario("coast-down"))
    fitted = fit([comparison])
    assert comparison.findings == ()
    assert "table.mount_deg was taken from the log" in comparison.notes[0]
    assert fitted.values[u.VISCOUS].value == pytest.approx(3.5e-4, rel=0.005)
    assert fitted.main.after.rms_error_deg_s < 0.05 * comparison.rms_error_deg_s
    held = {each.name: each.confused_with for each in fitted.held}
    assert held["constant friction"] == "viscous friction"
    assert u.CONSTANT not in fitted.values and u.SIZE in held


def test_constant_friction_is_fitted_where_the_run_proves_it(log):
    plain = load_scenario("coast-down", {"table.mount_deg": 0})
    values = fit([compare(log(TIME, coast_down(2e-3, 2e-4)), plain)]).values
    assert values[u.VISCOUS].value == pytest.approx(2e-3, rel=0.03)
    assert values[u.CONSTANT].value == pytest.approx(2e-4, rel=0.06)


def test_a_table_that_speeds_up_is_put_down_to_the_air_and_not_to_negative_friction(log):
    rates = np.outer(2 + np.degrees(1e-4 / 3.4) * TIME, [0, 0, 1])
    scenario = load_scenario("coast-down", {u.VISCOUS: 0})
    values = fit([compare(log(TIME, rates), scenario)]).values
    assert values[u.AIR].value == pytest.approx(1e-4, rel=0.02)


def test_the_doubt_in_the_inertia_is_in_the_sigma_unless_the_inertia_is_known(log):
    comparison = compare(log(TIME, coast_down(3e-3)), load_scenario("coast-down"))
    doubted, known = (fit([comparison], keys).values[u.VISCOUS] for keys in ([], [u.INERTIA]))
    assert known.sigma < 0.01 * known.value < doubted.sigma


def test_known_friction_gives_the_inertias_size(log):
    comparison = compare(log(TIME, coast_down(7e-4, inertia=4.5)), load_scenario("coast-down"))
    values = fit([comparison], [u.VISCOUS]).values
    assert values[u.INERTIA].value[2, 2] == pytest.approx(4.5, rel=0.01)
    assert u.VISCOUS not in values


@pytest.mark.parametrize("moments", [(2, 3, 4), (0.035, 0.0352, 0.007)])
def test_a_free_tumble_gives_the_ratios_of_inertia_with_no_scenario(log, tumble_rates, moments):
    axes, time = Rotation.from_rotvec([0.3, 0.2, 0.1]).as_matrix(), np.arange(300.0)
    inertia = axes @ np.diag(moments) @ axes.T
    fitted = fit([compare(log(time, tumble_rates(inertia, [10, 5, 20], time), 0.05))])
    found = fitted.values[u.INERTIA].value
    assert found / np.trace(found) == pytest.approx(inertia / np.trace(inertia), abs=0.005)
    assert fitted.main.after.rms_error_deg_s < 0.12  # the noise is 0.087


def test_a_steady_spin_is_not_taken_for_a_sphere(log):
    comparison = compare(log(TIME, np.tile([7.0, 29, 1], (len(TIME), 1)), 0.09))
    assert "shape is not known" in comparison.notes[0]
    assert u.INERTIA not in fit([comparison]).values


def test_torquers_balance_and_gyro_bias_come_back_from_a_detumble():
    hidden = {torquers.DIPOLE: [12.0, 15.0, 17.0], u.OFFSET: [0.01, -0.005, -0.55], u.VISCOUS: 1e-3}
    nominal = {"body.rate_deg_s": [0, 0, 7], "field.constant_ut": [40, 0, 0]}
    fitted = fit([compare(simulated("detumble", nominal, hidden, bias=(0.05, 0, 0)))])
    for key, true in hidden.items():
        assert fitted.values[key].value == pytest.approx(true, rel=0.03)
    assert fitted.main.sensor_errors["gyro_bias_deg_s"].value == pytest.approx(
        [0.05, 0, 0], abs=0.005
    )
    assert any("mm towards -x and" in note and "towards +y" in note for note in fitted.notes)
    after = fitted.main.after
    assert after.closed.settle_time_s == pytest.approx(after.settle_time_s, rel=0.02)


def test_a_torquer_that_was_never_driven_is_not_invented():
    nominal = {"table.mount_deg": 0, "body.rate_deg_s": [0, 0, 5]}
    fitted = fit([compare(simulated("detumble", nominal, {torquers.DIPOLE: 13.0}))])
    dipoles = fitted.values[torquers.DIPOLE]
    assert dipoles.value == pytest.approx([13, 13, 15], rel=0.02)
    assert np.isnan(dipoles.sigma).tolist() == [False, False, True]


def test_a_detumble_log_of_rates_alone_is_fitted_by_the_scenarios_law(log):
    whole = simulated("detumble", {"body.rate_deg_s": [0, 0, 8]}, {torquers.DIPOLE: 12.0})
    recording = log(whole.telemetry.time_s[::5], whole.telemetry.rates_deg_s[::5], 0)
    recording = replace(recording, parameters=whole.parameters)
    comparison = compare(recording, whole.scenario)
    assert "worked out from its rates" in comparison.notes[0]
    assert fit([comparison]).means[torquers.DIPOLE].value == pytest.approx(12, rel=0.03)


def test_thrust_and_delay_come_back_from_pulses_that_begin_a_cycle():
    hidden = {thrusters.THRUST: 0.016, thrusters.DELAY: 0.03}
    recording = simulated("coldgas-3", {"thrusters.lag_s": 0.001}, hidden)
    fitted = fit([compare(recording)])
    assert fitted.values[thrusters.THRUST].value == pytest.approx(0.016, rel=0.01)
    assert fitted.values[thrusters.DELAY].value == pytest.approx(0.03, abs=0.004)
    assert fitted.main.after.scenario.thrusters.thrusts() == pytest.approx(0.016, rel=0.02)


def test_runs_of_different_bodies_and_runs_too_short_are_refused(log):
    recording, scenario = log(TIME, coast_down(7e-4)), load_scenario("coast-down")
    heavier = changed(scenario, {u.INERTIA: [5, 5, 5]})
    with pytest.raises(InputError, match="not of one bench"):
        fit([compare(recording, scenario), compare(recording, heavier)])
    with pytest.raises(InputError, match="has 9 usable rows"):
        fit([compare(log(TIME[:10], coast_down(7e-4)[:10]))])
