"""The link: frames in, commands and heartbeats out, over a port that may come and go."""

import math
import struct
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager

from flight_sw.dictionary import messages
from flight_sw.dictionary.states import VALVES
from ground_station.devices.events import OnEvent
from ground_station.devices.link.commands import Command, CommandQueue
from ground_station.devices.link.connection import Connection
from ground_station.devices.link.dictionary import BoardDictionary
from ground_station.devices.link.frames import Frame, decode
from ground_station.devices.link.sequence import Sequence
from ground_station.devices.ports import Port
from ground_station.devices.radio.framing import framing_for
from ground_station.devices.radio.settings import RadioSettings

STALE_S = 0.75  # silence after which values are no longer live
_HEARTBEAT_S = 0.25
_VALVE_HEARTBEAT_S = 0.045  # valves close 0.5 s after the last one that arrives


class Link:
    def __init__(
        self,
        port: Port,
        radio: RadioSettings,
        on_event: OnEvent,
        on_command: Callable[[Command], None],
    ) -> None:
        self.commands = CommandQueue(on_command)
        self.dictionary = BoardDictionary()
        self.heard_at = -math.inf
        self.live = False
        self.received = self.unreadable = 0
        self._connection, self._on_event = Connection(port, on_event), on_event
        self._framing = framing_for(radio)
        self._sequence: Sequence | None = None
        self._past_boots: deque[int] = deque(maxlen=16)
        self._lost_before = 0
        self._heartbeat_at = -math.inf

    @property
    def trouble(self) -> str:
        """Why the port cannot be used, while it cannot."""
        return self._connection.trouble

    @property
    def bytes_received(self) -> int:
        return self._connection.bytes_received

    @property
    def reached(self) -> bool:
        return self.received > 0  # it obeys nobody who has not heard it

    @property
    def latest(self) -> Frame | None:
        return self._sequence.latest if self._sequence else None

    @property
    def lost(self) -> int:
        """Frames that never came and can no longer be asked for."""
        return self._lost_before + (self._sequence.lost if self._sequence else 0)

    @property
    def missing(self) -> int:
        """Frames that are being asked for again."""
        return self._sequence.missing if self._sequence else 0

    @property
    def complete_ms(self) -> int:
        return self._sequence.complete_ms if self._sequence else 0

    @property
    def corrupt(self) -> int:
        return self._framing.corrupt + self.unreadable

    @property
    def strangers(self) -> int:
        return self._framing.strangers

    def send(self, opcode: int, arguments: bytes = b"", label: str = "") -> Command:
        command = Command(opcode, arguments, label or messages.COMMANDS[opcode][0])
        self.commands.add(command)
        return command

    def poll(self, now: float) -> list[Frame]:
        if self.live and now - self.heard_at > STALE_S:
            self.live = False
            self._on_event("alarm", "telemetry_lost", "telemetry has stopped")
        payloads = self._framing.unframe(self._connection.read(now))
        frames = [frame for payload in payloads if (frame := self._take(payload, now))]
        self._transmit(now, bool(frames))
        return frames

    def close(self) -> None:
        self._connection.close()

    def lent(self) -> AbstractContextManager[None]:
        return self._connection.lent()

    def _take(self, payload: bytes, now: float) -> Frame | None:
        message = messages.unseal(payload)
        if message and message[0] == messages.ANSWER:
            if message[1] not in self._past_boots:
                self.commands.take_answer(message[2])
            return None
        if message and message[0] == messages.LAW_STATE:
            self.dictionary.take_state(*message[1:])
            return None
        frame = decode(*message) if message else None
        if frame is None:
            self.unreadable += 1
            return None
        if frame.boot in self._past_boots or not self.dictionary.complete(frame):
            return None
        if self._sequence is None or frame.boot != self._sequence.latest.boot:
            self._begin_boot(frame)
        elif not self._sequence.admit(frame):
            return None
        self.received += 1
        if not frame.late:
            if not self.live and self.received > 1:
                self._on_event(
                    "link",
                    "telemetry_back",
                    f"telemetry is back after a gap of {now - self.heard_at:.1f} s",
                )
            self.live, self.heard_at = True, now
        return frame

    def _begin_boot(self, first: Frame) -> None:
        if self._sequence is not None:
            self._past_boots.append(self._sequence.latest.boot)
            self._lost_before = self.lost + self.missing
            self.commands.rebooted()
            self._on_event("reset", "board_reset", "the board has reset")
        self._sequence = Sequence(first)

    def _transmit(self, now: float, just_heard: bool) -> None:
        latest = self.latest
        boot, echo = (latest.boot, latest.board_ms) if latest else (0, 0)
        if command := self.commands.due(now, echo):
            self._write(messages.seal(messages.COMMAND, boot, command))
        if not (self.live and latest and self._sequence):
            return
        interval = _VALVE_HEARTBEAT_S if int(latest.values["status"]) & VALVES else _HEARTBEAT_S
        if now - self._heartbeat_at >= interval or (just_heard and self.missing):
            self._heartbeat_at = now
            body = struct.pack(messages.HEARTBEAT_BODY, echo, *self._sequence.wanted())
            self._write(messages.seal(messages.HEARTBEAT, boot, body))

    def _write(self, message: bytes) -> None:
        self._connection.write(self._framing.frame(message))
