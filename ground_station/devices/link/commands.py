"""Commands, one on the air at a time, each sent again until it is answered or times out."""

import struct
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

from flight_sw.dictionary import messages
from flight_sw.dictionary.parameters import PARAMETERS, Parameter, allows
from sim_reference.files.errors import InputError

RETRY_S = 0.25
TIMEOUT_S = 5.0
_ANSWER_HEAD = struct.Struct(messages.ANSWER_HEAD)

# "written" is for a board that never answers.
State = Literal["queued", "sent", "written", "answered", "refused", "timed out", "cancelled"]


@dataclass(eq=False)
class Command:
    opcode: int
    arguments: bytes
    label: str
    state: State = "queued"
    result: str = ""
    data: bytes = b""
    number: int = 0

    @property
    def pending(self) -> bool:
        return self.state in ("queued", "sent")


def settings_bytes(
    values: Mapping[str, float], table: Mapping[int, Parameter] | None = None
) -> bytes:
    """The arguments of a `set` command, checked against the dictionary or a `parameter_table`."""
    rows = table.items() if table else enumerate(PARAMETERS)
    by_name, packed = {row.name: (index, row) for index, row in rows}, b""
    for name, value in values.items():
        if name not in by_name:
            raise InputError(f"the board has no parameter {name}")
        index, row = by_name[name]
        of_a_law = row is not PARAMETERS[index]  # the board knows no range for these
        if not allows(index, value) or (of_a_law and not row.low <= value <= row.high):
            raise InputError(f"{name} should lie from {row.low:g} to {row.high:g}, not {value:g}")
        packed += struct.pack(messages.SETTING, index, value)
    return packed


class CommandQueue:
    """`on_change` hears of each change of a command's state."""

    def __init__(self, on_change: Callable[[Command], None]) -> None:
        self._on_change = on_change
        self._queue: deque[Command] = deque()
        self._number = 0
        self._retry_at = self._give_up_at = 0.0

    def add(self, command: Command) -> None:
        if command.opcode == messages.STOP:  # nothing asked for before a stop may follow it
            self.cancel()
        self._queue.append(command)

    def cancel(self) -> None:
        while self._queue:
            self._finish("cancelled")

    def rebooted(self) -> None:
        """What was meant for the board before its reset must not reach it afterwards."""
        if self._queue and self._queue[0].opcode != messages.STOP:
            self.cancel()
        elif self._queue:  # its number is of the old uptime, and would put ours far ahead
            self._queue[0].state = "queued"
        self._number = 0

    def due(self, now: float, echo: int) -> bytes | None:
        """The body of the message to send now, if any."""
        if self._queue and self._queue[0].state == "sent" and now >= self._give_up_at:
            self._finish("timed out")
            self.cancel()  # what was queued behind it would come too late to be meant
        if not self._queue:
            return None
        command = self._queue[0]
        if command.state == "queued":
            # Board time is ahead of any number that an earlier station used.
            self._number = command.number = max(self._number + 1, echo)
            self._retry_at, self._give_up_at = now, now + TIMEOUT_S
            command.state = "sent"
            self._on_change(command)
        if now < self._retry_at:
            return None
        self._retry_at = now + (RETRY_S / 3 if command.opcode == messages.STOP else RETRY_S)
        head = struct.pack(messages.COMMAND_HEAD, echo, command.number % 2**32, command.opcode)
        return head + command.arguments

    def take_answer(self, body: bytes) -> None:
        if len(body) < _ANSWER_HEAD.size or not self._queue:
            return
        number, result = _ANSWER_HEAD.unpack_from(body)
        command = self._queue[0]
        if command.state == "sent" and number == command.number % 2**32:
            known = result < len(messages.RESULTS)
            command.result = messages.RESULTS[result] if known else f"result {result}"
            command.data = body[_ANSWER_HEAD.size :]
            self._finish("answered" if result == messages.DONE else "refused")

    def _finish(self, state: State) -> None:
        command = self._queue.popleft()
        command.state = state
        self._on_change(command)
