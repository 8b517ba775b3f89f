import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sim_reference.simulator.telemetry import RATES, Recording, Telemetry


@pytest.fixture
def log():
    """A recording of rates alone, as an import gives, with a gyro's noise."""

    def make(time, rates_deg_s, noise=0.01, seed=0):
        noisy = rates_deg_s + noise * np.random.default_rng(seed).standard_normal((len(time), 3))
        return Recording(
            None, Telemetry({"time_s": time, **dict(zip(RATES, noisy.T, strict=True))})
        )

    return make


@pytest.fixture
def tumble_rates():
    """Euler's equation by SciPy, which owes nothing to our plant."""

    def solve(inertia, start_deg_s, time):
        def slope(_, rate):
            return np.linalg.solve(inertia, -np.cross(rate, inertia @ rate))

        start = np.radians(start_deg_s)
        return np.degrees(
            solve_ivp(slope, (0, time[-1]), start, t_eval=time, rtol=1e-8, atol=1e-10).y.T
        )

    return solve
