import numpy as np
import pytest

from flight_sw.dictionary.states import GYRO_FROZEN
from sim_reference.analysis.verdict import settle_time
from sim_reference.simulator.telemetry import RATES, Telemetry

TIME = np.arange(400) / 10


def telemetry(speed, faults=0):
    zero = np.zeros_like(TIME)
    rates = dict(zip(RATES, (0.6 * speed + zero, zero, 0.8 * speed + zero), strict=True))
    return Telemetry({"time_s": TIME, **rates, "faults": faults + zero})


@pytest.mark.parametrize(
    ("run", "expected"),
    [
        (telemetry(np.where(TIME < 12, 1, 0.2)), 12),
        (telemetry(np.where(TIME < 30, 1, 0.2)), None),  # not held for long enough
        (telemetry(np.where((TIME < 2) | (TIME == 9), 1, 0.2)), 9.1),
        (telemetry(0.2, GYRO_FROZEN * (TIME < 20)), 20),
        (telemetry(0.2).rows((TIME < 5) | (TIME >= 15)), 15),  # a gap proves nothing
    ],
)
def test_the_rate_must_be_seen_below_the_limit_for_the_whole_hold(run, expected):
    assert settle_time(run, 0.3, 10) == expected
