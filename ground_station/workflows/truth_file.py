"""The virtual bench's true motion, for `tumble run --truth`. No verdict or fit reads it."""

from pathlib import Path
from typing import Any, cast

import numpy as np

from ground_station.bench.file import BenchSettings
from ground_station.bench.opening import Bench
from ground_station.devices.link.frames import Frame
from ground_station.run_folder.layout import row_format
from ground_station.station.station import Observer
from ground_station.station.timeline import Timeline
from sim_reference.files.errors import InputError
from sim_reference.numerics.arrays import Floats
from sim_reference.simulator.telemetry import Telemetry


class TruthRecorder(Observer):
    def __init__(self, bench: Bench, timeline: Timeline) -> None:
        self._timeline = timeline
        self._virtual = cast(Any, bench.simulation)  # a lockstep bench: see `check_truth_file`
        self._history = self._virtual.record_truth()
        self._zero_s: dict[int, float] = {}  # by boot: the bench's time at test time 0

    def on_frame(self, frame: Frame, now: float) -> None:
        if frame.boot not in self._zero_s and self._timeline.started:
            time = self._timeline.of_board(frame.board_ms)
            self._zero_s[frame.boot] = self._virtual.board.booted_at + frame.board_ms / 1000 - time

    def bench_time_s(self, telemetry: Telemetry) -> Floats:
        boots = telemetry.columns.get("boot", ())
        return telemetry.time_s + [self._zero_s[int(boot)] for boot in boots]

    def truth(self, telemetry: Telemetry) -> Telemetry:
        """A row for each of the run's."""
        motion = self._history.at(self.bench_time_s(telemetry))
        return Telemetry({"time_s": telemetry.time_s, **motion})


def check_truth_file(path: Path, settings: BenchSettings) -> None:
    """Refuses before the test what could not be written after it."""
    if settings.kind != "virtual":
        raise InputError("--truth is for the virtual bench; nobody knows the truth of a real one")
    if path.exists():
        raise InputError(f"{path}: exists already, and is never overwritten; name another --truth")
    if blocker := next((parent for parent in path.parents if parent.is_file()), None):
        raise InputError(f"{path}: cannot be written, since {blocker} is a file")


def write_truth(path: Path, truth: Telemetry) -> None:
    names = list(truth.columns)
    line = row_format(names)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8", newline="") as file:
            file.write(",".join(names) + "\n")
            file.writelines(
                line % tuple(row) for row in np.column_stack(list(truth.columns.values()))
            )
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
