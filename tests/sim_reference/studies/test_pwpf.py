import math

import numpy as np
import pytest

from flight_sw.control.pwpf import pwpf_filter
from flight_sw.control.schmitt import schmitt
from sim_reference.files.errors import InputError
from sim_reference.scenario.files import load_scenario
from sim_reference.simulator.telemetry import RATES, Telemetry
from sim_reference.studies.pwpf import fitted, kernel, paper
from sim_reference.studies.pwpf.kernel import Input, Trials, fuel_and_firings, unit_noise
from sim_reference.studies.pwpf.noise_density import measured_noise_deg_s, noise_density
from sim_reference.studies.pwpf.regions import Plot, Span, Sweep


def by_the_law(signal, hold, in_loop, lag, on, off):
    """The paper's method, step by step, on the firmware's functions as Python runs them."""
    filtered = output = held = fuel = firings = 0.0
    for step, demand in enumerate(signal.tolist()):
        if step % hold == 0 or not in_loop:
            output = schmitt(filtered, output, on, off)
        if step % hold == 0:
            firings, held = firings + (output not in (held, 0)), output
        fuel += abs(held) * kernel.STEP_S
        filtered = pwpf_filter(filtered, demand, output, kernel.STEP_S / lag)
    return fuel, firings


@pytest.mark.parametrize(("rate_hz", "in_loop"), [(20, True), (50, True), (500, True), (50, False)])
def test_the_batch_kernel_equals_the_firmwares_law_stepped_at_one_millisecond(rate_hz, in_loop):
    trials, inputs = Trials(3, 2, 2.0, in_loop), (Input(), Input(0.5), Input(0, 1, 35))
    rng = np.random.default_rng(0)
    on = rng.uniform(0.02, 0.6, 500)  # more than one block of lanes
    modulators = np.column_stack((10 ** rng.uniform(-4, 0, 500), on, on * rng.random(500)))
    found = fuel_and_firings(trials, inputs, rate_hz, 0.1, modulators)
    for given, results in zip(inputs, found, strict=True):
        for lane in (0, 17, 447, 448, 499):
            density, *thresholds = modulators[lane]
            signals = given.sampled(trials.steps) + math.sqrt(density) * unit_noise(trials).T
            runs = [
                by_the_law(signal, 1000 // rate_hz, in_loop, 0.1, *thresholds) for signal in signals
            ]
            assert results[lane] == pytest.approx(np.mean(runs, axis=0))


def test_a_constant_input_gives_the_on_and_off_times_of_the_closed_form():
    level, on, hysteresis, lag = 0.5, 0.3, 0.2, 0.8
    on_s = -lag * math.log(1 - hysteresis / (1 - level + on))
    off_s = -lag * math.log(1 - hysteresis / (level - on + hysteresis))
    modulator = np.array([[0, on, on - hysteresis]])
    fuel, firings = fuel_and_firings(Trials(0, 1, 200), (Input(level),), 1000, lag, modulator)[0, 0]
    assert firings == pytest.approx(200 / (on_s + off_s), rel=0.01)
    assert fuel == pytest.approx(200 * on_s / (on_s + off_s), rel=0.01)


def test_the_noise_has_the_variance_of_a_unit_density_through_its_lag():
    # Euler's lag of share a gives φ/Δt · a/(2 - a): 5 % above the continuous φ/(2·T_n).
    assert unit_noise(Trials(0, 20, 10.0)).var() == pytest.approx(1000 * 0.1 / 1.9, rel=0.03)


def plot_of(fuel, firings):
    values = np.arange(len(fuel), dtype=float)
    measures = np.column_stack((fuel, firings))[None, None]
    return Plot(Sweep("threshold", values, 0.1, values, 0.1, 50), (0.1,), measures)


def test_the_preferred_region_is_what_both_measures_leave_once_their_tops_are_cut():
    plot = plot_of(np.linspace(30, 20, 12), np.linspace(0, 500, 12))
    assert plot.span(0.1, 70, [0]) == Span(4, 7)
    assert plot.span(0.1, 90, [0]) == Span(2, 9)
    assert plot.span(0.1, 70, [0], [kernel.FUEL]) == Span(4, None)


def test_a_flat_plot_cuts_nothing_and_opposed_plots_can_leave_nothing():
    assert plot_of([10, 10.1, 10], [0, 0, 0]).span(0.1, 70, [0]) == Span(None, None)
    assert plot_of([1, 0], [0, 1]).span(0.1, 70, [0]) is None


@pytest.mark.parametrize("table", paper.TABLES[4:])
def test_h_in_the_papers_dynamic_tables_is_the_width_of_their_band_of_off_ratios(table):
    widths = [paper.band_width(span).low for span in table.columns["off_ratio"]]
    assert widths == pytest.approx([span.low for span in table.columns[paper.WIDTH]], abs=0.01)


def test_the_fitted_recipe_cuts_every_density_at_the_level_of_the_least_noise():
    values = np.arange(1, 12) / 10
    firings = np.linspace(100, 0, 11) + np.array([[-1], [19]])
    measures = np.stack((np.full((2, 11), 10) + values, firings), axis=-1)  # fuel varies by 9 %
    sweep = Sweep("threshold", values, 0.1, values, 0.1, 50)
    plot, static_70 = Plot(sweep, (1e-4, 0.01), np.array([measures] * 2)), paper.TABLES[3]
    assert fitted.span(plot, static_70, 0.01).low - fitted.span(
        plot, static_70, 1e-4
    ).low == pytest.approx(0.2)
    assert fitted.span(plot, static_70, 0.01).high is None


@pytest.mark.parametrize("count_deg_s", [1e-9, 0.02])
def test_gyro_noise_is_measured_through_motion_firings_and_quantisation(count_deg_s):
    rng, time = np.random.default_rng(1), np.arange(3000) / 10
    motion = 17 * np.exp(-time / 90) + np.cumsum(rng.random(3000) < 0.02)
    rates = np.round((motion + rng.normal(0, 0.05, (3, 3000))) / count_deg_s) * count_deg_s
    telemetry = Telemetry({"time_s": time, **dict(zip(RATES, rates, strict=True))})
    assert measured_noise_deg_s(telemetry, "run") == pytest.approx(0.05, rel=0.05)
    with pytest.raises(InputError, match="over 50 frames"):
        measured_noise_deg_s(telemetry.rows(slice(20)), "run")


def test_the_density_at_the_modulator_follows_from_kd_the_torque_and_the_tick():
    changes = {"pid.kd_nm_s_rad": 30, "thrusters.thrust_n": 3, "thrusters.arm_m": 1}
    density = noise_density(load_scenario("pwpf-slew", changes), math.degrees(0.01))
    assert density == pytest.approx(0.1**2 * 0.02)
