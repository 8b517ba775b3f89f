"""An instrument on a port: a non-blocking protocol that reconnects after a failure.

The protocol is a generator, which yields the time at which to resume it.
"""

import contextlib
import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

from ground_station.devices.events import OnEvent
from ground_station.devices.ports import Port

ANSWER_WITHIN_S = 2.0
RETRY_EVERY_S = 0.5
_LONGEST_ANSWER_BYTES = 4096

Result = TypeVar("Result")
Steps: TypeAlias = Generator[float, None, Result]


@dataclass(frozen=True)
class CageFault:
    """What takes the cage to zero."""

    cause: str
    advice: str = ""
    coil: str = ""  # the one that it concerns, if any
    open_circuit: bool = False

    def __str__(self) -> str:
        return f"{self.cause}; {self.advice}" if self.advice else self.cause


OnFault: TypeAlias = Callable[[CageFault], None]


class Instrument:
    def __init__(self, label: str, port: Port, on_event: OnEvent) -> None:
        self.label = label
        self.online = False
        self.seen = False
        self.gone_since: float | None = None
        self.identity = self.trouble = ""
        self.blind_spot = ""  # what cannot be noticed without a read-back
        self._port = port
        self._on_event = on_event
        self._is_open = False
        self._now = 0.0
        self._wake = 0.0
        self._steps: Steps[None] | None = None

    def poll(self, now: float) -> None:
        if now < self._wake:
            return
        self._now = now
        # Put back only once it has yielded: a generator that was interrupted cannot go on.
        steps, self._steps = self._steps, None
        try:
            if steps is None:
                if not self._may_open():
                    return
                self._open()
                steps = self._protocol()
            self._wake = next(steps)
            self._steps = steps
        except OSError as error:
            self._disconnect(str(error) or type(error).__name__)

    def close(self) -> None:
        self._steps = None
        self.online = self._is_open = False
        with contextlib.suppress(OSError):
            self._port.close()

    def _may_open(self) -> bool:
        return True

    def _open(self) -> None:
        self._port.open()
        self._is_open = True

    def _protocol(self) -> Steps[None]:
        """Runs for ever, from a port just opened. OSError means that the instrument is gone."""
        raise NotImplementedError

    def _found(self, identity: str) -> None:
        verb = "is back" if self.seen else "found"
        self.online = self.seen = True
        self.identity = identity
        self._on_event("cage", "instrument_found", f"{self.label} {verb}: {identity}", self.label)
        if self.blind_spot and verb == "found":
            self._on_event("cage", "no_read_back", f"{self.label} {self.blind_spot}", self.label)

    def _mark_healthy(self) -> None:
        """Called after a whole cycle: an instrument that only identifies itself is still lost."""
        self.gone_since = None

    def _disconnect(self, reason: str) -> None:
        is_news = self.online or self.gone_since is None
        self.close()
        self.trouble = reason
        self._wake = self._now + RETRY_EVERY_S
        if self.gone_since is None:
            self.gone_since = self._now
        if is_news:
            message = f"{self.label} on {self._port.name}: {reason}; trying again"
            self._on_event("alarm", "instrument_lost", message, self.label)

    def _request(
        self, data: bytes, whole: Callable[[bytes], bool], repeat_s: float = math.inf
    ) -> Steps[bytes]:
        """Writes `data`, and collects the answer until it is `whole`; if none comes, again."""
        self._port.read()  # what came unasked is not the answer
        self._port.write(data)
        return (yield from self._collect(whole, data.decode().strip(), data, repeat_s))

    def _collect(
        self,
        whole: Callable[[bytes], bool],
        asked: str,
        repeat: bytes = b"",
        repeat_s: float = math.inf,
    ) -> Steps[bytes]:
        answer = b""
        deadline, repeat_at = self._now + ANSWER_WITHIN_S, self._now + repeat_s
        while True:
            yield self._now
            answer += self._port.read()
            if answer and whole(answer):
                return answer
            if not answer and repeat_at <= self._now < deadline:
                repeat_at = self._now + repeat_s
                self._port.write(repeat)
            if self._now > deadline or len(answer) > _LONGEST_ANSWER_BYTES:
                if answer:
                    raise OSError(f"answers {asked} with {answer[:40]!r}; check its baud rate")
                raise TimeoutError(f"no answer to {asked} within {ANSWER_WITHIN_S:g} s")


def printable(answer: bytes) -> str:
    """An instrument's answer, without control characters."""
    return "".join(chr(byte) for byte in answer[:120] if 32 <= byte < 127).strip()
