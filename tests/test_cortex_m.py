"""The checks of `make cortex-m`, on made-up traces. The emulator itself is not needed."""

import struct

import pytest

from benchmarks.cortex_m.__main__ import misses
from benchmarks.cortex_m.measure import Measurement
from benchmarks.cortex_m.trace import read_trace
from sim_reference.scenario.files import load_scenario

ARMING = [(0, "W", 0), (1, "C", 0), (7, "F", 9000), (90, "A", 1), (91, "T", 0)]
GOOD = [(98, "P", 0), (100, "W", 0), (106, "T", 0), (107, "C", 0), (113, "F", 32000)]


@pytest.mark.parametrize(
    ("more", "missed"),
    [
        ([], []),
        ([(120, "W", 0), (131, "T", 0)], ["a tick took 11.0 ms"]),
        ([(120, "W", 0), (121, "C", 0), (127, "F", 32000), (129, "T", 0)], ["1 collections"]),
        ([(120, "C", 0), (126, "F", 29 * 1024)], ["29.0 KiB were free"]),
        ([(120, "A", 0), (140, "T", 0), (5, "W", 0)], ["the board was reset"]),
    ],
)
def test_each_target_can_be_missed_but_not_by_arming(tmp_path, more, missed):
    records = [struct.pack("<QII", ms * 1000, ord(k), v) for ms, k, v in ARMING + GOOD + more]
    (tmp_path / "trace").write_bytes(b"".join(records))
    measured = Measurement("pass", "", read_trace(tmp_path / "trace", armed_only=True))
    found = list(misses(load_scenario("detumble"), measured))
    assert len(found) == len(missed) and all(map(str.startswith, found, missed))
