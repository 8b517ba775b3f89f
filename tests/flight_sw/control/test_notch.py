import numpy as np
import pytest
from scipy import signal

from flight_sw.control.frequency_estimator import ESTIMATOR_SIZE, estimate_frequency
from flight_sw.control.notch import STAGE, notch, settle, warped

TICK = 0.02


def filtered(samples, centre, width, precision):
    memory = np.zeros(STAGE, precision)
    g, b = precision(warped(centre, TICK)), precision(warped(width, TICK))
    return np.array([notch(x, memory, 0, g, b) for x in samples.astype(precision)])


@pytest.mark.parametrize(("centre", "width"), [(0.5, 0.3), (6.6, 8), (100, 20)])
@pytest.mark.parametrize(("precision", "error"), [(np.float64, 1e-10), (np.float32, 2e-5)])
def test_notch_matches_scipy(centre, width, precision, error):
    samples = np.random.default_rng(1).normal(size=3000) + 1
    design = signal.iirnotch(centre, centre / width, fs=2 * np.pi / TICK)
    expected = signal.lfilter(*design, samples)
    assert filtered(samples, centre, width, precision) == pytest.approx(expected, abs=error)


def test_a_settled_notch_passes_a_steady_rate_at_once():
    memory = [0.0] * STAGE
    settle(0.3, memory, 0)
    assert notch(0.3, memory, 0, warped(6, TICK), warped(8, TICK)) == 0.3


def estimates(rate, rigid, guess):
    memory, found = np.zeros(ESTIMATOR_SIZE, np.float32), []
    estimate = guess = np.float32(warped(guess, TICK))
    for change, rigid_change in np.float32([np.diff(rate), np.diff(rigid)]).T:
        estimate = estimate_frequency(
            change, rigid_change, memory, guess, estimate, np.float32(0.998)
        )
        found.append(2 * np.arctan(estimate) / TICK)
    return np.array(found)


@pytest.mark.parametrize("guess", [4.5, 9])
def test_mode_is_found_under_noise_firing_disturbance_and_a_wrong_inertia(guess):
    random, time = np.random.default_rng(2), np.arange(3000) * TICK
    torque = np.repeat(random.choice([-1, 0, 0, 1], 300), 10) * (time < 15) * 0.01
    mode = signal.lsim(([5, 0], [1, 0.2, 6.6**2]), torque, time, interp=False)[1]
    rigid = np.r_[0, np.cumsum(torque)[:-1]] * TICK
    rate = np.roll(1.2 * rigid + mode, 1) + 2e-4 * time + random.normal(0, np.radians(0.03), 3000)
    assert estimates(rate, rigid, guess)[500:] == pytest.approx(6.6, rel=0.02)


def test_noise_alone_does_not_move_the_notch():
    noise = np.random.default_rng(3).normal(0, np.radians(0.1), 3000)
    assert estimates(noise, np.zeros(3000), 5.0) == pytest.approx(5.0)
