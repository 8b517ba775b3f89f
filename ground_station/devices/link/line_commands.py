"""The start and stop lines of a board with its own firmware, which answers neither."""

import math
from collections.abc import Callable, Mapping

from flight_sw.dictionary import messages
from ground_station.devices.events import OnEvent
from ground_station.devices.link.commands import TIMEOUT_S, Command, State
from ground_station.devices.link.line_settings import TelemetrySettings

_UDP_STOPS = 3  # nothing tells whether a datagram arrived
_STOP_AGAIN_S, _STOPS_WITHIN_S = 0.5, 2.0


class LineCommands:
    """One line waits at a time. A stop is repeated while the board prints commands that are on."""

    def __init__(
        self,
        settings: TelemetrySettings,
        write: Callable[[bytes], bool],
        on_event: OnEvent,
        on_command: Callable[[Command], None],
    ) -> None:
        self.running = False  # from the start line until a stop is asked for
        self.driving = False  # whether the commands in the last sample were on
        self.started_at = -math.inf
        self._settings, self._write = settings, write
        self._on_event, self._on_command = on_event, on_command
        self._waiting: Command | None = None
        self._now = self._deadline = self._again_at = 0.0
        self._may_be_running = False  # from a start until a stop is sent to a board that is heard
        self._open_s = 0.0

    def start(self) -> Command | None:
        self._may_be_running = True
        if self._settings.start is None:
            self.running = True
            return None
        return self._queue(Command(messages.MODE, b"", "start"))

    def send(self, command: Command) -> Command:
        """Of our firmware's commands, only a stop can be put to this board."""
        command.result = "the board runs its own firmware"
        if command.opcode == messages.STOP:
            self.running, command.result = False, ""
            if self._settings.stop is not None:
                return self._queue(command)
            self._finish("cancelled")
            command.result = "the bench file gives no telemetry.stop"
        command.state = "refused"
        self._on_command(command)
        return command

    def follow(self, sample: Mapping[str, float]) -> None:
        """Notes whether the commands in a sample, if it has any, are on."""
        open_s = sum(value for name, value in sample.items() if name.endswith("_on_s"))
        levels = (v for name, v in sample.items() if name.startswith("duty_") or _is_wheel(name))
        self.driving = open_s > self._open_s or any(abs(level) > 0 for level in levels)
        self._open_s = open_s

    def poll(self, now: float, ready: bool, live: bool) -> None:
        self._now, command = now, self._waiting
        if command is None:
            return
        if command.state == "sent" and not (live and self.driving):
            self._finish("written")
        elif now >= self._deadline and command.state == "sent":
            command.result = "the board still drives its actuators after the stop line"
            self._on_event("alarm", "stop_ignored", command.result)
            self._finish("written")
        elif now >= self._deadline:
            self._finish("timed out")
        elif ready and now >= self._again_at:
            self._put(command, live)

    def _put(self, command: Command, live: bool) -> None:
        settings, is_stop = self._settings, command.opcode == messages.STOP
        line = f"{settings.stop if is_stop else settings.start}{settings.line_end}".encode()
        copies = _UDP_STOPS if is_stop and settings.transport == "udp" else 1
        if not all(self._write(line) for _ in range(copies)):
            return
        self._again_at = self._now + _STOP_AGAIN_S
        if not is_stop:
            self.running, self.started_at = True, self._now
            self._finish("written")
        elif command.state == "queued":
            if self._may_be_running and not live:
                command.result = "the board is not heard, so its stop line may not have arrived"
            command.state, self._deadline = "sent", self._now + _STOPS_WITHIN_S
            self._may_be_running = bool(command.result)
            self._on_command(command)

    def _queue(self, command: Command) -> Command:
        self._finish("cancelled")
        self._waiting, self._again_at, self._deadline = command, 0.0, self._now + TIMEOUT_S
        return command

    def _finish(self, state: State) -> None:
        command, self._waiting = self._waiting, None
        if command is not None:
            command.state = state
            self._on_command(command)


def _is_wheel(name: str) -> bool:
    return name.removeprefix("wheel_").isdecimal()
