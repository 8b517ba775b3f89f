"""A day of detumbling on the virtual bench, with faults each hour: memory must stay flat.

python -m benchmarks.soak [HOURS, at least 3]
"""

import sys
import tempfile
from pathlib import Path

import psutil

from ground_station.bench.file import BenchSettings
from ground_station.bench.operator import waiting_aside
from ground_station.devices.link.frames import Frame
from ground_station.procedures.conductor.plan import plan_test
from ground_station.station.station import Observer
from ground_station.workflows.run import record_test
from sim_reference.scenario.files import load_scenario

HOURLY = (("radio_loss", 120), ("radio_blackout", 60), ("can_silent", 5), ("supply_unplugged", 5))
MOST_LOST_KIB, MOST_GROWTH = 1, 1.05


class Memory(Observer):
    """For each hour: the board's most free heap, in KiB, and the station's resident set, in MB."""

    def __init__(self) -> None:
        self.board_kib: list[float] = []
        self.station_mb: list[float] = []
        self._free = 0.0

    def on_frame(self, frame: Frame, now: float) -> None:
        self._free = max(self._free, frame.values["free_heap_kib"])
        if now >= 3600 * (len(self.board_kib) + 1):
            self.board_kib.append(self._free)
            self.station_mb.append(psutil.Process().memory_info().rss / 1e6)
            self._free = 0.0


def main(hours: int = 24) -> None:
    faults = [
        {"kind": kind, "at_s": 3600 * hour + 600 * (turn + 1), "for_s": for_s}
        for hour in range(hours)
        for turn, (kind, for_s) in enumerate(HOURLY)
    ]
    # So that the magnetorquers never rest.
    heavy = {"body.inertia_kg_m2": [150, 180, 200], "requirement": None}
    scenario = load_scenario(
        "detumble-orbit", heavy | {"duration_s": 3600 * hours, "faults": faults}
    )
    settings, memory = BenchSettings(), Memory()
    with tempfile.TemporaryDirectory() as folder:
        plan, operator = plan_test(scenario, settings), waiting_aside(print)
        outcome = record_test(plan, settings, operator, Path(folder), observers=lambda *_: [memory])
    run, board, station = outcome.run, memory.board_kib, memory.station_mb
    resets = sum(event["kind"] == "reset" for event in run.events)
    print(f"{hours} h, {len(run.telemetry)} frames, {resets} resets. {run.verdict.reason}")
    # The first hour also has the heap from before the mode was loaded.
    lost_kib, growth = board[1] - board[-1], station[-1] / station[1]
    print(f"board: {board[1]:.0f} KiB free in the second hour, {board[-1]:.0f} in the last")
    print(f"station: {station[1]:.1f} MB after the second hour, {station[-1]:.1f} after the last")
    print(f"targets: at most {MOST_LOST_KIB} KiB lost, and {MOST_GROWTH} times the memory")
    sys.exit(lost_kib > MOST_LOST_KIB or growth > MOST_GROWTH)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
