"""A bench supply's commands and answers, in SCPI or a language like it, paced as its model needs.

Only numbers are ever filled in.
"""

import contextlib
import math
import re
import time
from collections.abc import Sequence

from ground_station.devices.cage.coil import Coil
from ground_station.devices.cage.instrument import CageFault, OnFault, Steps, printable
from ground_station.devices.cage.models import SupplyModel
from ground_station.devices.cage.supply import Supply
from ground_station.devices.events import OnEvent
from ground_station.devices.ports import Port

_NUMBER = re.compile(rb"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*[AV]?\s*")
_FLOW_CONTROL = b"\x11\x13"
# A Korad's answers have no terminator, and it silently drops a command that comes too early.
_SILENCE_ENDS_ANSWER_S = 0.045
_REPEAT_DROPPED_S = 0.6
_LONGEST_ERROR_QUEUE = 32
_LIMIT_QUERIES = ("get_set_current", "get_set_voltage")
_VOLTAGE_STEP_V = 0.05  # a limit that is read back may be rounded by this, and by 1 %


class ScpiSupply(Supply):
    def __init__(
        self,
        name: str,
        model: SupplyModel,
        port: Port,
        coils: Sequence[Coil],
        on_event: OnEvent,
        on_fault: OnFault,
    ) -> None:
        super().__init__(name, model, port, coils, on_event, on_fault)
        self._terminator = model.terminator
        self._selected: int | None = None
        self._free_at = 0.0
        self._received = (0, 0.0)
        self._independent: set[frozenset[Coil]] = set()  # pairs whose limits do not track
        if lacking := [key for key in _LIMIT_QUERIES if not getattr(model, key)]:
            self.blind_spot = (
                f"has no profile.{' or '.join(lacking)}: a limit that it has silently ignored "
                "cannot be noticed before its output is on"
            )

    def abandon(self) -> None:
        model = self._model
        with contextlib.suppress(OSError):
            for coil in (coil for coil in self._coils if coil.on):
                if not self._is_open:
                    self._open()
                for command in filter(None, (model.remote, model.select, model.output_off)):
                    time.sleep(self._setting_gap_s)
                    self._port.write(self._line(command, coil.channel, ""))

    def _identify(self) -> Steps[None]:
        """An instrument that is not the one in the bench file is only asked for its name."""
        model, self._selected = self._model, None
        identity = printable((yield from self._ask_identity()))
        expected = model.identity
        if identity == model.get_identity:
            raise OSError("it echoes what it is sent; switch off the echo of its serial port")
        if expected and not any(name.upper() in identity.upper() for name in expected):
            raise OSError(f"it calls itself {identity!r}, not {expected[0]}; check model and port")
        slow = [gap_s for name, gap_s in model.slow_gaps_s if name in identity.replace(" ", "")]
        self._setting_gap_s = max([model.gap_s, *slow])
        self._found(identity)
        if model.remote:
            yield from self._send(model.remote)
        for _ in range(_LONGEST_ERROR_QUEUE):
            if not (yield from self._next_error()):  # those from before are not ours
                break

    def _ask_identity(self) -> Steps[bytes]:
        """Some units of a make that takes no terminator, such as the KA3005PS, need a newline."""
        try:
            return (yield from self._query(self._model.get_identity))
        except TimeoutError:
            if self._model.terminator or self.seen:
                raise
        self._terminator = "\n"
        try:
            yield from self._send("")  # ends the line that it holds
            return (yield from self._query(self._model.get_identity))
        except OSError:
            self._terminator = ""
            raise

    def _found_state(self, coil: Coil) -> Steps[tuple[bool, float]]:
        if is_on := (yield from self._output_is_on(coil)):
            self._note_found_on(coil)  # at once, in case the next answer is lost
        coil.read_a = yield from self._read_current(coil)
        return is_on, coil.read_a if is_on else 0.0

    def _read_current(self, coil: Coil) -> Steps[float]:
        return self._number(self._model.get_current, coil.channel)

    def _write_current(self, coil: Coil, current_a: float) -> Steps[None]:
        decimals = max(3, math.ceil(-math.log10(self._model.resolution_a) - 1e-9))
        return self._send(self._model.set_current, coil.channel, f"{current_a + 0.0:.{decimals}f}")

    def _prepare_zero(self, coil: Coil) -> Steps[str | None]:
        """Unless it takes all this, its output would come on at an old setting."""
        model, setting = self._model, f"take the setting of coil {coil.name}"
        for command in model.setup:
            yield from self._send(command, coil.channel)
        yield from self._set_current(coil, coil.rounded(0.0))
        volts = format(coil.limit_v, model.voltage_format)
        yield from self._send(model.set_voltage, coil.channel, volts)
        if not (yield from self._check_errors()):
            return setting
        for query, expected in ((model.get_set_current, coil.set_a), *model.setup_checks):
            found = (yield from self._number(query, coil.channel)) if query else expected
            if abs(found - expected) > coil.zero_a:
                return f"{setting}: it answers {query} with {found:g}, not {expected:g}"
        problem = yield from self._limit_problem(coil, may_be_zero=model.hides_limit_while_off)
        return problem or (yield from self._tracking_problem(coil))

    def _tracking_problem(self, coil: Coil) -> Steps[str | None]:
        """In tracking mode, setting one channel's limit sets another's too."""
        for other in self._coils:
            pair = frozenset((coil, other))
            if other.on and other.limit_v != coil.limit_v and pair not in self._independent:
                if problem := (yield from self._limit_problem(other)):
                    return f"{problem}; set its channels to independent"
                self._independent.add(pair)
        return None

    def _limit_problem(self, coil: Coil, may_be_zero: bool = False) -> Steps[str | None]:
        if not self._model.get_set_voltage:
            return None
        volts = abs((yield from self._number(self._model.get_set_voltage, coil.channel)))
        is_taken = abs(volts - coil.limit_v) <= _VOLTAGE_STEP_V + 0.01 * coil.limit_v
        if is_taken or (may_be_zero and not volts):
            return None
        shown = f"it shows {volts:g} V, not {coil.limit_v:.3g} V"
        return f"take the voltage limit of coil {coil.name}: {shown}"

    def _output_on(self, coil: Coil) -> Steps[str | None]:
        model = self._model
        yield from self._send(model.output_on, coil.channel)
        if model.framed_by_silence and not (yield from self._output_is_on(coil)):
            coil.on = False
            return f"switch on coil {coil.name}"
        return (yield from self._limit_problem(coil)) if model.hides_limit_while_off else None

    def _output_off(self, coil: Coil) -> Steps[None]:
        if coil.refusals and self._model.remote:  # its panel may have taken it back
            yield from self._send(self._model.remote)
        yield from self._send(self._model.output_off, coil.channel)

    def _check_errors(self) -> Steps[bool]:
        if error := (yield from self._next_error()):
            self._on_fault(CageFault(f"{self.label} reports the error {error}"))
        return not error

    def _flush(self) -> Steps[None]:
        self._selected = None  # the front panel selects channels too
        yield from ()

    def _diagnose(self, coil: Coil, seen: str) -> Steps[CageFault]:
        name = coil.name
        if not (yield from self._output_is_on(coil)):
            cause = f"{self.label} has switched off coil {name} by itself"
            return CageFault(cause, "look for a tripped protection on its panel", name)
        volts = abs((yield from self._number(self._model.get_voltage, coil.channel)))
        seen = f"{seen}, at {volts:.1f} V"
        if volts < 0.9 * coil.limit_v:
            return CageFault(f"{self.label} does not hold coil {name}: {seen}", coil=name)
        if abs(coil.read_a) <= coil.zero_a:
            cause = f"coil {name} is open: {seen}"
            return CageFault(cause, "check its leads and fuse", name, open_circuit=True)
        return CageFault(
            f"coil {name} is at its voltage limit (compliance): {seen}, "
            f"which makes {volts / abs(coil.read_a):.3g} Ω",
            f"check for a hot coil or a bad contact, and cage.{name}.resistance_ohm",
            name,
        )

    def _send(self, command: str, channel: int | None = None, value: str = "") -> Steps[None]:
        self._port.write((yield from self._prepare(command, channel, value)))

    def _query(self, command: str, channel: int | None = None) -> Steps[bytes]:
        line = yield from self._prepare(command, channel, "")
        if self._model.framed_by_silence:
            self._received = (0, self._now)
            answer = yield from self._request(line, self._answer_ended, _REPEAT_DROPPED_S)
            self._free_at = max(self._free_at, self._received[1] + self._gap_after(command))
            return answer
        answer = yield from self._request(line, _is_line)
        answer = answer.translate(None, _FLOW_CONTROL).strip().splitlines()[-1]
        # Older languages repeat the query's name: "IOUT 1.250".
        return answer.removeprefix(line.partition(b"?")[0] + b" ").strip()

    def _number(self, command: str, channel: int) -> Steps[float]:
        answer = yield from self._query(command, channel)
        match = _NUMBER.fullmatch(answer)
        if self._model.framed_by_silence and command == self._model.get_set_current:
            match = _NUMBER.fullmatch(answer[:5])  # a Korad may add a byte
        # SCPI says "not a number" with 9.91e37.
        if not match or not abs(value := float(match[1])) < 1e6:
            raise OSError(f"answers {command} with {printable(answer)!r}, which is no reading")
        return value

    def _output_is_on(self, coil: Coil) -> Steps[bool]:
        model, channel = self._model, coil.channel
        answer = yield from self._query(model.get_output, channel)
        if not model.output_bits:
            if (word := answer.upper().lstrip(b"+")) in (b"0", b"1", b"OFF", b"ON"):
                return word in (b"1", b"ON")
        elif model.framed_by_silence and not answer[1:].strip():
            return bool(answer[0] >> model.output_bits[channel - 1] & 1)
        elif re.fullmatch(rb"0[xX][0-9a-fA-F]+", answer):
            return bool(int(answer, 16) >> model.output_bits[channel - 1] & 1)
        raise OSError(f"answers {model.get_output} with {answer[:40]!r}, neither on nor off")

    def _next_error(self) -> Steps[str | None]:
        if not self._model.get_error:
            return None
        answer = yield from self._query(self._model.get_error)
        return None if re.match(rb"\+?0+\b(?!\.)|\W*no error", answer, re.I) else printable(answer)

    def _prepare(self, command: str, channel: int | None, value: str) -> Steps[bytes]:
        model = self._model
        if channel is not None and model.select and self._selected != channel:
            self._selected = channel
            yield from self._send(model.select, channel)
        if self._now < self._free_at:
            yield self._free_at
        self._free_at = self._now + self._gap_after(command)
        return self._line(command, channel, value)

    def _gap_after(self, command: str) -> float:
        is_quick = "?" in command and command != self._model.get_output
        return self._model.gap_s if is_quick else self._setting_gap_s

    def _line(self, command: str, channel: int | None, value: str) -> bytes:
        line = command.replace("{channel}", str(channel or 1)).replace("{value}", value)
        return (line + self._terminator).encode()

    def _answer_ended(self, answer: bytes) -> bool:
        if len(answer) != self._received[0]:
            self._received = (len(answer), self._now)
        return self._now - self._received[1] >= _SILENCE_ENDS_ANSWER_S


def _is_line(answer: bytes) -> bool:
    text = answer.translate(None, _FLOW_CONTROL)
    return text.endswith((b"\n", b"\r")) and not text.isspace()
