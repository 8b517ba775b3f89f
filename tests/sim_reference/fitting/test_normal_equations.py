import numpy as np
import pytest
from scipy.signal import lfilter

from sim_reference.fitting.normal_equations import NormalEquations, block_starts, block_sums

TIME = np.linspace(-1, 1, 1500)
LINE = [np.ones_like(TIME), TIME]


def equations(columns, errors, priors=(0, 0)):
    starts = block_starts(np.ones(len(errors), dtype=bool), 30)
    blocks = block_sums((column[:, None] for column in (*columns, errors)), starts)
    return NormalEquations(blocks, np.zeros(len(columns)), np.array(priors, dtype=float))


def test_the_solution_is_that_of_least_squares():
    errors = 3 - 2 * TIME + np.random.default_rng(0).standard_normal(len(TIME))
    assert equations(LINE, errors).solve([0, 1]) == pytest.approx(
        np.polyfit(TIME, errors, 1)[::-1], rel=1e-5
    )


def test_two_sigma_covers_the_truth_although_the_errors_are_correlated():
    rng, robust, white = np.random.default_rng(1), [], []
    for _ in range(300):
        errors = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.standard_normal(len(TIME)))
        found = equations(LINE, errors)
        slope = abs(found.solve([0, 1])[1])
        robust.append(slope < 2 * found.sigmas([0, 1])[1])
        white.append(slope < 2 * np.sqrt(found.white_covariance([0, 1])[1, 1]))
    assert 0.88 < np.mean(robust) < 0.99
    assert np.mean(white) < 0.5


def test_a_free_unknown_takes_up_the_error_of_a_held_twin():
    found = equations([TIME, 3 * TIME], np.zeros_like(TIME))
    assert found.sensitivity([0], [1])[0, 0] == pytest.approx(3, rel=1e-5)
    assert found.sigmas([0, 1]).min() > 100
