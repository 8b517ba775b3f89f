import math

import numpy as np
import pytest

from sim_reference.scenario.files import load_scenario
from sim_reference.simulator.telemetry import Telemetry
from sim_reference.studies.flex.measures import MEASURES, Case, ripple_deg_s
from sim_reference.studies.flex.study import ACTUATORS, CENTRE_RATIOS, Stability


@pytest.mark.parametrize("centre", [6.6, 5.9, 4.0])
def test_the_filtered_ripple_is_the_bodys_times_the_gain_of_the_published_notch(centre):
    time, mode, scenario = np.arange(600) / 10, 6.6, load_scenario("flex-notch")
    columns = {"time_s": time, "rate_y_deg_s": 2 + np.sin(mode * time)}
    telemetry = Telemetry({**columns, "notch_rad_s": np.full(600, centre)})
    body, filtered = (ripple_deg_s(scenario, telemetry, mode, f)[100:-100] for f in (False, True))
    # H(z) at the board's 50 Hz
    z, k, b = np.exp(0.02j * mode), -math.cos(0.02 * centre), math.tan(0.01 * 8)
    beta = (1 - b) / (1 + b)
    gain = abs((1 + beta) / 2 * (z * z + 2 * k * z + 1) / (z * z + k * (1 + beta) * z + beta))
    assert body.std() == pytest.approx(0.5**0.5, rel=0.02)
    assert filtered.std() / body.std() == pytest.approx(gain, abs=0.02)


def stability(**bands):
    """Each named actuator has limit cycles outside its band."""
    cases = {}
    for name in ACTUATORS:
        low, high = bands.get(name, (0, 2))
        for ratio in CENTRE_RATIOS:
            runs = np.zeros((3, len(MEASURES)))
            runs[0, MEASURES.index("late_duty")] = not low <= ratio <= high
            cases[name, ratio] = Case(None, runs)
    return Stability(cases)


@pytest.mark.parametrize(
    ("bands", "ratio", "margin"),
    [
        ({}, 1, math.inf),
        ({"slow": (0, 1)}, 0.9, 0.1),
        ({"slow": (0, 1), "resonant": (0.85, 2)}, 0.925, 0.075),
        ({"plain": (1, 2), "resonant": (0, 0)}, 1.1, 0),
    ],
)
def test_the_notch_keeps_its_margin_and_is_otherwise_nearest_the_mode(bands, ratio, margin):
    found = stability(**bands)
    assert found.safest_ratio("plain") == pytest.approx(ratio)
    assert found.margin(ratio) == pytest.approx(margin)
