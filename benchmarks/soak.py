"""A day of detumbling on the virtual bench, with faults each hour: memory must stay flat.

python -m benchmarks.soak [HOURS]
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
    heavy = {
        "body.inertia_kg_m2": [150, 180, 200],
        "requirement": None,
    }  # so the magnetorquers never rest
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
    print(f"board: {board[0]:.0f} KiB free in the first hour, {board[-1]:.0f} in the last")
    print(
        f"station: {station[0]:.1f} MB after the first hour, {station[-1]:.1f} after the last: "
        f"{station[-1] / station[0]:.3f} times (target: flat)"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
