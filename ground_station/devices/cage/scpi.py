"""Commands and answers of a supply, paced as its model needs. Only numbers are ever filled in."""

import math
import re

from ground_station.devices.cage.instrument import Instrument, Steps, printable
from ground_station.devices.cage.models import SupplyModel
from ground_station.devices.events import OnEvent
from ground_station.devices.ports import Port

_NUMBER = re.compile(rb"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*[AV]?\s*")
_FLOW_CONTROL = b"\x11\x13"
# A Korad's answers have no terminator, and it silently drops a command that comes too early.
_SILENCE_ENDS_ANSWER_S = 0.045
_REPEAT_DROPPED_S = 0.6


class ScpiInstrument(Instrument):
    def __init__(self, label: str, model: SupplyModel, port: Port, on_event: OnEvent) -> None:
        super().__init__(label, port, on_event)
        self._model = model
        self._selected: int | None = None
        self._free_at = 0.0
        self._received = (0, 0.0)

    def _send(self, command: str, channel: int | None = None, value: str = "") -> Steps[None]:
        self._port.write((yield from self._prepare(command, channel, value)))

    def _query(self, command: str, channel: int | None = None) -> Steps[bytes]:
        line = yield from self._prepare(command, channel, "")
        if not self._model.terminator:
            self._received = (0, self._now)
            answer = yield from self._request(line, self._answer_ended, _REPEAT_DROPPED_S)
            self._free_at = max(self._free_at, self._received[1] + self._model.gap_s)
            return answer
        answer = yield from self._request(line, _is_line)
        return answer.translate(None, _FLOW_CONTROL).strip().splitlines()[-1]

    def _number(self, command: str, channel: int) -> Steps[float]:
        answer = yield from self._query(command, channel)
        match = _NUMBER.fullmatch(answer)
        # SCPI says "not a number" with 9.91e37.
        if not match or not abs(value := float(match[1])) < 1e6:
            raise OSError(f"answers {command} with {printable(answer)!r}, which is no reading")
        return value

    def _output_is_on(self, channel: int) -> Steps[bool]:
        model = self._model
        answer = yield from self._query(model.get_output, channel)
        if not model.output_bits:
            if (word := answer.upper().lstrip(b"+")) in (b"0", b"1", b"OFF", b"ON"):
                return word in (b"1", b"ON")
        elif not model.terminator and len(answer) == 1:
            return bool(answer[0] >> model.output_bits[channel - 1] & 1)
        elif re.fullmatch(rb"0[xX][0-9a-fA-F]+", answer):
            return bool(int(answer, 16) >> model.output_bits[channel - 1] & 1)
        raise OSError(f"answers {model.get_output} with {answer[:40]!r}, neither on nor off")

    def _next_error(self) -> Steps[str | None]:
        if not self._model.get_error:
            return None
        answer = yield from self._query(self._model.get_error)
        return None if re.match(rb"\+?0+\b(?!\.)|\W*no error", answer, re.I) else printable(answer)

    def _amperes(self, current_a: float) -> str:
        decimals = max(3, math.ceil(-math.log10(self._model.resolution_a) - 1e-9))
        return f"{current_a + 0.0:.{decimals}f}"

    def _prepare(self, command: str, channel: int | None, value: str) -> Steps[bytes]:
        model = self._model
        if channel is not None and model.select and self._selected != channel:
            self._selected = channel
            yield from self._send(model.select, channel)
        if self._now < self._free_at:
            yield self._free_at
        self._free_at = self._now + model.gap_s
        return self._line(command, channel, value)

    def _line(self, command: str, channel: int | None, value: str) -> bytes:
        line = command.replace("{channel}", str(channel or 1)).replace("{value}", value)
        return (line + self._model.terminator).encode()

    def _answer_ended(self, answer: bytes) -> bool:
        if len(answer) != self._received[0]:
            self._received = (len(answer), self._now)
        return self._now - self._received[1] >= _SILENCE_ENDS_ANSWER_S


def _is_line(answer: bytes) -> bool:
    text = answer.translate(None, _FLOW_CONTROL)
    return text.endswith((b"\n", b"\r")) and not text.isspace()
