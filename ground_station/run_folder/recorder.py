"""Writing a run folder while the test goes."""

import contextlib
import heapq
import json
import os
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from flight_sw.dictionary.messages import BACKLOG_FRAMES
from flight_sw.dictionary.states import MODES, REFERENCED
from ground_station.devices.cage.cage import CageReading
from ground_station.devices.link.frames import Frame
from ground_station.devices.link.lines import LineFrame
from ground_station.run_folder import layout
from ground_station.run_folder.open_files import OpenFiles
from ground_station.station.station import Event, Observer
from ground_station.station.timeline import Timeline
from sim_reference.files.errors import InputError
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import ANGLES, telemetry_columns

FLUSH_S = 0.25  # the most that a killed station loses
_CHECK_FOLDER_S = 1.0
_NAN = float("nan")


class Recorder(Observer):
    """It never raises into the station, which may be making the bench safe: see `trouble`."""

    def __init__(
        self,
        folder: Path,
        scenario: Scenario,
        timeline: Timeline,
        check_disk: Callable[[], None] | None = None,
    ) -> None:
        self.trouble = ""
        self.folder, self._timeline, self._check_disk = folder, timeline, check_disk
        self._usual_columns = telemetry_columns(scenario)
        self._columns: tuple[str, ...] = ()  # chosen with the first row
        self._row = ""
        self._cage_row = layout.row_format(layout.CAGE_COLUMNS)
        self._unwritten = {
            layout.TELEMETRY: [],
            layout.CAGE: [",".join(layout.CAGE_COLUMNS) + "\n"],
            layout.EVENTS: [],
            layout.CAPTURE: [],
        }
        self._files = OpenFiles(folder, self._unwritten)
        self._first_boot: int | None = None
        self._flush_at = self._check_at = 0.0
        self._out_of_order = False
        self._early: deque[Frame] = deque(maxlen=BACKLOG_FRAMES)
        self._flush()

    def on_bytes(self, port: str, data: bytes, now: float) -> None:
        self._unwritten[layout.CAPTURE].append(f"{now:.3f} {port} {data.hex()}\n")

    def on_frame(self, frame: Frame, now: float) -> None:
        time = self._timeline.place(frame, now)
        if not self._timeline.started:  # yet it may have, in a gap that is still to be filled
            self._early.append(frame)
        while self._timeline.started and self._early:
            if (early := self._early.popleft()).boot == frame.boot:
                self._add_row(early, self._timeline.place(early, now))
        self._add_row(frame, time)

    def _add_row(self, frame: Frame, time: float | None) -> None:
        if time is None:
            return
        known = frame.values | {"time_s": time, "boot": frame.boot, "mode": MODES[frame.mode]}
        printed = frame.printed if isinstance(frame, LineFrame) else ()
        if not self._columns:
            self._first_boot = frame.boot
            self._begin_rows(("time_s", *printed, "faults", "boot") if printed else ())
        referenced = printed or int(frame.values["status"]) & REFERENCED
        if frame.boot != self._first_boot and not referenced:
            known |= dict.fromkeys(ANGLES, _NAN)  # a reset loses our firmware's attitude
        row = self._row % tuple([known.get(name, _NAN) for name in self._columns])
        self._unwritten[layout.TELEMETRY].append(row.replace("nan", ""))
        self._out_of_order |= frame.late

    def _begin_rows(self, columns: tuple[str, ...] = ()) -> None:
        self._columns = columns or self._usual_columns
        self._row = layout.row_format(self._columns)
        self._unwritten[layout.TELEMETRY].append(",".join(self._columns) + "\n")

    def on_cage(self, reading: CageReading) -> None:
        if (time := self._timeline.at(reading.time_s)) is not None:
            row = self._cage_row % (time, *layout.cage_values(reading).values())
            self._unwritten[layout.CAGE].append(row.replace("nan", ""))

    def on_event(self, event: Event) -> None:
        time = self._timeline.at(event.bench_time_s)
        entry: dict[str, Any] = {
            "time_s": None if time is None else round(time, 3),
            "bench_time_s": round(event.bench_time_s, 3),
            "kind": event.kind,
            "code": event.code,
            "message": event.message,
        }
        if event.subject:
            entry["subject"] = event.subject
        if event.value is not None:
            entry["value"] = event.value
        self._unwritten[layout.EVENTS].append(json.dumps(entry) + "\n")

    def on_step(self, now: float) -> None:
        if now >= self._flush_at:
            self._flush_at = now + FLUSH_S - 1e-6
            self._flush()
        if now >= self._check_at:
            self._check_at = now + _CHECK_FOLDER_S
            self._check_folder()

    def close(self) -> None:
        """Afterwards `folder` is where the run is, even if it was moved or deleted meanwhile."""
        if not self._columns:
            self._begin_rows()
        self._flush()
        self._check_folder()
        try:
            self.folder = self._files.close()
        except (OSError, InputError) as error:
            self.trouble = f"{self.folder} is gone, and cannot be restored: {error}"
            return
        if self._out_of_order:
            with contextlib.suppress(OSError):  # our own reader does not need the order
                _sort_rows(self.folder / layout.TELEMETRY)

    def _check_folder(self) -> None:
        if not self._files.in_place():
            self.trouble = (
                f"{self.folder} was moved, deleted or overwritten; the data so far are kept"
            )

    def _flush(self) -> None:
        """What a full disk refuses is kept, and tried again."""
        for name, lines in self._unwritten.items():
            try:
                while lines:
                    if self._check_disk:
                        self._check_disk()
                    text = "".join(lines)  # ASCII, so a byte is a character
                    rest = text[self._files.append(name, text.encode()) :]
                    lines[:] = [rest] if rest else []
            except OSError as error:
                self.trouble = f"{self.folder / name} cannot be written: {error.strerror}"


def _sort_rows(path: Path) -> None:
    """Rows that filled a gap were appended as they came, at most a backlog's length late."""
    draft = layout.draft_of(path)
    try:
        with path.open("rb") as rows, draft.open("wb") as ordered:
            ordered.write(rows.readline())
            waiting: list[tuple[float, bytes]] = []
            for row in rows:
                if row.endswith(b"\n"):
                    heapq.heappush(waiting, (float(row.partition(b",")[0]), row))
                if len(waiting) > 2 * BACKLOG_FRAMES:
                    ordered.write(heapq.heappop(waiting)[1])
            ordered.writelines(row for _, row in sorted(waiting))
            ordered.flush()
            os.fsync(ordered.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
