"""What the station's thread tells the window: a queue of updates, and the present status."""

import math
import struct
import time
from collections import deque
from dataclasses import dataclass

import numpy as np

from flight_sw.dictionary import messages
from flight_sw.dictionary.parameters import PARAMETERS
from ground_station.devices.cage.cage import CageReading
from ground_station.devices.link.commands import Command
from ground_station.devices.link.frames import Frame
from ground_station.procedures.conductor.procedure import Conductor
from ground_station.station.station import Event, Observer, Station
from ground_station.workflows.run import Outcome

_QUALITY_OVER_S = 10.0


@dataclass(frozen=True, slots=True)
class Sample:
    time_s: float
    values: dict[str, float]
    in_test: bool  # else the time is that since the bench was opened


@dataclass(frozen=True)
class LogEntry:
    """A line of the log."""

    time_s: float | None  # test time; None outside a test
    kind: str
    code: str
    message: str
    subject: str = ""


@dataclass(frozen=True)
class CommandState:
    command: Command  # only to tell one from another: it goes on changing
    text: str
    state: str


@dataclass(frozen=True)
class Opened:
    """The bench was opened afresh, for a test or to stand by."""

    testing: bool


@dataclass(frozen=True)
class SessionError:
    message: str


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
    cage_state: str = "not connected"


Update = Sample | LogEntry | CommandState | Opened | SessionError | Outcome


class Feed(Observer):
    """`updates`, `status` and `parameters` may be read from any thread."""

    def __init__(self) -> None:
        self.updates: deque[Update] = deque()
        self.status = Status()
        self.parameters: dict[str, float] = {}  # as the board last gave or took them
        self._heard: deque[Frame] = deque()

    def attach(self, station: Station, conductor: Conductor | None) -> None:
        self._station, self._conductor = station, conductor
        self._boot, self._zero_s = -1, 0.0
        self._reading: CageReading | None = None
        self._heard.clear()
        self.updates.append(Opened(conductor is not None))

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
        if timeline and (placed := timeline.place(frame, now)) is not None:
            self.updates.append(Sample(placed, frame.values, True))
        elif not (timeline and timeline.started):
            self.updates.append(Sample(self._zero_s + frame.board_ms / 1000, frame.values, False))

    def on_cage(self, reading: CageReading) -> None:
        self._reading = reading

    def on_command(self, command: Command) -> None:
        why = f": {command.result}" if command.state == "refused" else ""
        self.updates.append(CommandState(command, command.label + why, command.state))
        if command.state == "answered":
            self.parameters = self.parameters | parameters_in(command)

    def on_event(self, event: Event) -> None:
        if event.kind != "command":
            moment = self._conductor.timeline.at(event.bench_time_s) if self._conductor else None
            self.updates.append(
                LogEntry(moment, event.kind, event.code, event.message, event.subject)
            )

    def on_step(self, now: float) -> None:
        link, cage, heard = self._station.link, self._station.cage, self._heard
        sent = (heard[-1].sequence - heard[0].sequence) % 0x10000 + 1 if heard else 1
        if cage.fault:
            cage_state = f"fault: {cage.fault}"
        elif not cage.ready:
            cage_state = "not connected"
        else:
            cage_state = "off" if cage.is_off else "on" if cage.settled else "ramping"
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


def parameters_in(command: Command) -> dict[str, float]:
    """What an answered `get` or `set` says that the board now holds."""
    pairs: list[tuple[int, float]] = []
    if command.opcode == messages.SET:
        pairs = list(struct.iter_unpack(messages.SETTING, command.arguments))
    elif command.opcode == messages.GET and len(command.data) == 4 * command.arguments[1]:
        pairs = list(enumerate(np.frombuffer(command.data, "<f4"), command.arguments[0]))
    return {PARAMETERS[index].name: float(str(np.float32(value))) for index, value in pairs}
