"""A supply that speaks standard SCPI: long and short forms, compound lines and an error queue."""

import functools
import re
from collections import deque
from collections.abc import Callable, Sequence

from hil_bench.devices.cage.circuit import Circuit
from hil_bench.devices.cage.device import Device

Handler = Callable[[list[str]], str | None]
Rating = tuple[float, float, float]  # a channel's most amperes, most volts and least amperes
_LONGEST_LINE_BYTES = 1024


class ScpiError(Exception):
    """Carries the standard's number and text."""


UNDEFINED_HEADER = (-113, "Undefined header")
MISSING_PARAMETER = (-109, "Missing parameter")
DATA_TYPE = (-104, "Data type error")
OUT_OF_RANGE = (-222, "Data out of range")
ILLEGAL_VALUE = (-224, "Illegal parameter value")
HARDWARE = (-240, "Hardware error")


@functools.cache
def _header_pattern(syntax: str) -> re.Pattern[str]:
    """A manual's `[:SOURce#]:CURRent?` as a pattern for upper case. # is a channel number."""
    pattern = syntax.replace("?", r"\?").replace("*", r"\*").replace("#", r"(\d?)")
    pattern = re.sub(r"([A-Z]+)([a-z]+)", lambda word: f"{word[1]}[{word[2].upper()}]", pattern)
    return re.compile(pattern.replace("[", "(?:").replace("]", ")?"))


class ScpiSupply(Device):
    identity = "Tumblebench,Virtual SCPI supply,0,1"
    ratings: Sequence[Rating] = ()
    bipolar = False
    step_a = 0.001
    terminator = "\n"
    no_error = '0,"No error"'

    def __init__(self, ratings: Sequence[Rating] | None = None) -> None:
        super().__init__()
        self.circuits = [Circuit(*rating) for rating in ratings or self.ratings]
        self.failing = False
        self.errors: deque[tuple[int, str]] = deque(maxlen=20)
        self.rewrite: Callable[[str], str] = str  # from a user's dialect into this supply's
        self._now = 0.0
        self._line = b""
        self.selected = 0
        self._suffix = ""
        self._handlers = self._commands()
        self._find = functools.lru_cache(256)(self._search)
        self._reset([])

    def fail(self, active: bool, now: float) -> None:
        self.failing = active
        if active:
            self.errors.append(HARDWARE)

    def knows(self, command: str) -> bool:
        header = ":" + command.split()[0].removeprefix(":")
        return any(_header_pattern(syntax).fullmatch(header) for syntax in self._handlers)

    def _commands(self) -> dict[str, Handler]:
        level = "[:LEVel][:IMMediate][:AMPLitude]"
        return {
            "*IDN?": lambda _: self.identity,
            "*RST": self._reset,
            "*CLS": lambda _: self.errors.clear(),
            "*OPC?": lambda _: "1",
            "*TST?": lambda _: "0",
            "*WAI": lambda _: None,
            ":SYSTem:ERRor[:NEXT]?": self._next_error,
            ":SYSTem:VERSion?": lambda _: "1999.0",
            ":SYSTem:REMote": lambda _: None,
            ":SYSTem:LOCal": lambda _: None,
            ":INSTrument:NSELect": self._select,
            ":INSTrument:NSELect?": lambda _: str(self.selected + 1),
            ":INSTrument[:SELect]": self._select,
            f"[:SOURce#]:CURRent{level}": self._set_current,
            f"[:SOURce#]:CURRent{level}?": lambda words: self._text(self._circuit(words).set_a),
            f"[:SOURce#]:VOLTage{level}": self._set_voltage,
            f"[:SOURce#]:VOLTage{level}?": lambda words: self._text(self._circuit(words).set_v),
            ":OUTPut[:STATe]": self._switch,
            ":OUTPut[:STATe]?": lambda words: str(int(self._circuit(words).on)),
            ":MEASure[:SCALar]:CURRent[:DC]?": self._measure_current,
            ":MEASure[:SCALar][:VOLTage][:DC]?": self._measure_voltage,
        }

    def _parse(self, data: bytes, now: float) -> None:
        self._now = now
        *lines, rest = (self._line + data).replace(b"\r", b"\n").split(b"\n")
        self._line = rest[:_LONGEST_LINE_BYTES]
        for line in lines:
            if text := line.decode("latin-1").strip().upper():
                self._execute(text)

    def _execute(self, line: str) -> None:
        answers, path = [], ":"
        try:
            for command in filter(str.strip, self.rewrite(line).split(";")):
                header, *rest = command.split(None, 1)
                if not header.startswith("*"):
                    # After a semicolon a header goes on from the branch of the one before.
                    header = header if header.startswith(":") else path + header
                    path = header[: header.rindex(":") + 1]
                handler, self._suffix = self._find(header)
                words = [word.strip() for word in rest[0].split(",")] if rest else []
                if (answer := handler(words)) is not None:
                    answers.append(answer)
        except ScpiError as error:
            self.errors.append(error.args)
        if answers:
            self._answer((";".join(answers) + self.terminator).encode(), self._now)

    def _search(self, header: str) -> tuple[Handler, str]:
        for syntax, handler in self._handlers.items():
            if match := _header_pattern(syntax).fullmatch(header):
                return handler, (match[1] or "") if match.groups() else ""
        raise ScpiError(*UNDEFINED_HEADER)

    def _index(self, word: str) -> int:
        number = word.removeprefix("CH")
        if number not in [str(index + 1) for index in range(len(self.circuits))]:
            raise ScpiError(*ILLEGAL_VALUE)
        return int(number) - 1

    def _channel(self, words: list[str]) -> int:
        """The channel that a command names, taken out of `words`; else the selected one."""
        if words and words[0].startswith("CH"):
            return self._index(words.pop(0))
        return self._index(self._suffix) if self._suffix else self.selected

    def _circuit(self, words: list[str]) -> Circuit:
        return self.circuits[self._channel(words)]

    def _value(self, words: list[str], least: float, most: float) -> float:
        word = self._word(words)
        try:
            value = {"MIN": least, "MAX": most}.get(word[:3])
            value = float(word.rstrip("AV ")) if value is None else value
        except ValueError:
            raise ScpiError(*DATA_TYPE) from None
        if not least <= value <= most:
            raise ScpiError(*OUT_OF_RANGE)
        return value

    def _word(self, words: list[str]) -> str:
        if not words:
            raise ScpiError(*MISSING_PARAMETER)
        return words[0]

    def _text(self, value: float) -> str:
        return f"{value + 0.0:.4f}"

    def _reset(self, words: list[str]) -> None:
        self.selected = 0
        for circuit in self.circuits:
            # A unipolar supply powers up with its current limit at the maximum.
            circuit.set_a = 0.0 if self.bipolar else circuit.max_current_a
            circuit.on, circuit.set_v = False, 0.0
            circuit.apply(self._now)

    def _next_error(self, words: list[str]) -> str:
        if not (self.errors or self.failing):
            return self.no_error
        return '{},"{}"'.format(*(self.errors.popleft() if self.errors else HARDWARE))

    def _select(self, words: list[str]) -> None:
        self.selected = self._index(self._word(words))

    def _set_current(self, words: list[str]) -> None:
        circuit = self._circuit(words)
        least = -circuit.max_current_a if self.bipolar else circuit.min_current_a
        value = self._value(words, least, circuit.max_current_a)
        circuit.set_a = round(value / self.step_a) * self.step_a
        circuit.apply(self._now)

    def _set_voltage(self, words: list[str]) -> None:
        circuit = self._circuit(words)
        least = -circuit.max_voltage_v if self.bipolar else 0.0
        circuit.set_v = self._value(words, least, circuit.max_voltage_v)
        circuit.apply(self._now)

    def _switch(self, words: list[str]) -> None:
        circuit = self._circuit(words)
        if self._word(words) not in ("0", "1", "OFF", "ON"):
            raise ScpiError(*ILLEGAL_VALUE)
        circuit.on = words[0] in ("1", "ON")
        circuit.apply(self._now)

    def _measure_current(self, words: list[str]) -> str:
        return self._text(self._circuit(words).current(self._now))

    def _measure_voltage(self, words: list[str]) -> str:
        return self._text(self._circuit(words).voltage(self._now))
