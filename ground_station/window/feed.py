"""What the station's thread tells the window: a queue of updates, and the present status."""

import math
import time
from collections import deque
from dataclasses import dataclass

from flight_sw.dictionary.parameters import Parameter
from ground_station.devices.cage.cage import CageReading
from ground_station.devices.link.commands import Command
from ground_station.devices.link.dictionary import BoardDictionary
from ground_station.devices.link.frames import Frame
from ground_station.devices.link.interface import BoardLink
from ground_station.devices.link.lines import LineFrame
from ground_station.devices.link.link import Link
from ground_station.procedures.conductor.procedure import Conductor
from ground_station.procedures.doctor.checks import Check
from ground_station.run_folder.layout import cage_values
from ground_station.station.station import Event, Observer, Station
from ground_station.workflows.run import Outcome

_QUALITY_OVER_S = 10.0


@dataclass(frozen=True, slots=True)
class Sample:
    time_s: float
    values: dict[str, float]
    in_test: bool  # else the time is that since the bench was opened
    of_cage: bool = False
    printed: bool = False  # by a board with its own firmware, whose channels are its own


@dataclass(frozen=True)
class LogEntry:
    """A line of the log."""

    time_s: float | None  # test time; None outside a test
    kind: str
    code: str
    message: str
    subject: str = ""
    value: float | None = None


@dataclass(frozen=True)
class CommandState:
    command: Command  # only to tell one from another: it goes on changing
    text: str
    state: str


@dataclass(frozen=True)
class Opened:
    """The bench was opened afresh, for a procedure or to stand by."""

    testing: bool


@dataclass(frozen=True)
class SessionError:
    message: str


@dataclass(frozen=True)
class DoctorDone:
    summary: str
    remarks: tuple[str, ...] = ()  # on what a board with its own firmware prints


@dataclass(frozen=True, slots=True)
class Status:
    wall_s: float = -math.inf  # when the station last stepped, by time.monotonic
    live: bool = False
    silent_s: float = math.inf
    latest: Frame | None = None
    quality: float = 0.0  # the share of recent frames that came at the first attempt
    lost: int = 0
    step: str = ""  # the conductor's
    step_code: str = ""
    cage: CageReading | None = None
    cage_state: str = "not connected"  # empty if the bench has none


Update = Sample | LogEntry | CommandState | Opened | SessionError | Outcome | Check | DoctorDone


class Feed(Observer):
    """Its public attributes may be read from any thread."""

    def __init__(self) -> None:
        self.updates: deque[Update] = deque()
        self.status = Status()
        self.parameters: dict[str, float] = {}  # as the board last gave or took them
        self.link: BoardLink | None = None  # none for a bench that has only a cage
        self.dictionary: BoardDictionary | None = None  # none for a board with its own firmware
        self._heard: deque[Frame] = deque()

    def attach(self, station: Station, conductor: Conductor | None) -> None:
        self._station, self._conductor = station, conductor
        self.link = None if station.bench.radio is None else station.link
        self.dictionary = self.link.dictionary if isinstance(self.link, Link) else None
        self._boot, self._zero_s = -1, 0.0
        self._reading: CageReading | None = None
        self._heard.clear()
        self.updates.append(Opened(conductor is not None))

    def settable(self) -> list[Parameter]:
        """A law's own parameters come first, and only while the board holds that law."""
        if (dictionary := self.dictionary) is None:
            return []
        rows = [row for row in dictionary.parameters.values() if row.name != "law.id"]
        law = dictionary.law
        loaded = law is not None and self.parameters.get("law.id") == law.identity
        own = [row for row in rows if row.name.startswith("law.")]
        return own * loaded + [row for row in rows if row not in own]

    def on_frame(self, frame: Frame, now: float) -> None:
        if frame.boot != self._boot:
            self._boot, self._zero_s = frame.boot, now - frame.board_ms / 1000
            self._heard.clear()
            self.parameters = {}
        if not frame.late:
            self._heard.append(frame)
            while frame.board_ms - self._heard[0].board_ms > _QUALITY_OVER_S * 1000:
                self._heard.popleft()
        timeline = self._conductor.timeline if self._conductor else None
        values, printed = values_of(frame), isinstance(frame, LineFrame)
        if timeline and (placed := timeline.place(frame, now)) is not None:
            self.updates.append(Sample(placed, values, True, printed=printed))
        elif not (timeline and timeline.started):
            self.updates.append(
                Sample(self._zero_s + frame.board_ms / 1000, values, False, printed=printed)
            )

    def on_cage(self, reading: CageReading) -> None:
        self._reading = reading
        test_s = self._conductor.timeline.at(reading.time_s) if self._conductor else None
        time_s = reading.time_s if test_s is None else test_s
        self.updates.append(Sample(time_s, cage_values(reading), test_s is not None, True))

    def on_command(self, command: Command) -> None:
        why = f": {command.result}" if command.state == "refused" else ""
        self.updates.append(CommandState(command, command.label + why, command.state))
        if self.dictionary and command.state == "answered":
            self.parameters = self.parameters | self.dictionary.values_in(command)

    def on_event(self, event: Event) -> None:
        if event.kind != "command":
            moment = self._conductor.timeline.at(event.bench_time_s) if self._conductor else None
            self.updates.append(
                LogEntry(moment, event.kind, event.code, event.message, event.subject, event.value)
            )

    def on_step(self, now: float) -> None:
        link, heard, cage_state = self.link, self._heard, _cage_state(self._station)
        if link is None:
            self.status = Status(time.monotonic(), cage=self._reading, cage_state=cage_state)
            return
        sent = (heard[-1].sequence - heard[0].sequence) % 0x10000 + 1 if heard else 1
        self.status = Status(
            time.monotonic(),
            link.live,
            now - link.heard_at,
            link.latest,
            len(heard) / sent,
            link.lost,
            self._conductor.step if self._conductor else "",
            self._conductor.step_code if self._conductor else "",
            self._reading,
            cage_state,
        )


def values_of(frame: Frame) -> dict[str, float]:
    """Of a board with its own firmware, only what it has printed: its mode is not known."""
    values = frame.values
    if isinstance(frame, LineFrame):
        values = {name: values[name] for name in (*frame.printed, "faults")}
    return values | {"boot": frame.boot}


def _cage_state(station: Station) -> str:
    if not station.has_cage:
        return ""
    if (cage := station.cage).fault:
        return f"fault: {cage.fault}"
    if not cage.ready:
        return "not connected"
    return "off" if cage.is_off else "on" if cage.settled else "ramping"
