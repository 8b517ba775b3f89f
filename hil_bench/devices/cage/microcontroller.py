"""A lab's own microcontroller, from `model = "lines"` tables: bridges, relays, a magnetometer.

Like an Arduino, it restarts when its port is opened, drops its outputs, and ignores what comes
while it boots. It then prints a greeting.
"""

import math
import re
import string
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from hil_bench.devices.cage.circuit import Circuit
from hil_bench.devices.cage.device import Device
from hil_bench.devices.cage.numato import Contacts

Table = Mapping[str, Any]
Handler = Callable[[dict[str, float], float], str | None]  # a command's numbers, and the time

_BOOT_SHARE = 0.8  # of the time that the bench file allows: 2 s by default
_PRINT_EVERY_S = 0.1
_LONGEST_LINE_BYTES = 256
_CURRENT_NOISE_A = 0.005
_FIELD_NOISE_UT = 0.03


class Microcontroller(Device):
    """Its parts add their commands, what they print unasked, and what a restart does to them."""

    def __init__(self, table: Table) -> None:
        super().__init__()
        self.restarts = 0
        self.streams: list[Callable[[float], str]] = []
        self.on_restart: list[Callable[[float], None]] = []
        self._boot_s = _BOOT_SHARE * table["boot_s"]
        self._commands: list[tuple[re.Pattern[str], Handler]] = []
        self._booted_at = self._print_at = 0.0
        self._heard = ""
        self._line_end = table["terminator"][-1:] or "\n"

    def understand(self, template: str, table: Table, handler: Handler) -> None:
        pattern = "".join(
            re.escape(text) + (rf" *(?P<{name}>{_digits(spec or '')})" if name else "")
            for text, name, spec, _ in string.Formatter().parse(template)
        )
        self._commands.append((re.compile(pattern + re.escape(table["terminator"])), handler))

    def opened(self, now: float) -> None:
        if self._boot_s:
            self.restart(now)

    def restart(self, now: float) -> None:
        self.restarts += 1
        self._booted_at = self._print_at = now + self._boot_s
        self._heard = ""
        self._answers.clear()
        self._answer(b"\xf0Cage controller 1.0, 3 axes\r\n", self._booted_at)
        for reset in self.on_restart:
            reset(now)

    def transmit(self, now: float) -> bytes:
        if self.streams and now >= self._print_at:
            self._print_at = now + _PRINT_EVERY_S - 1e-6
            for stream in self.streams:
                self._print(stream(now), now)
        return super().transmit(now)

    def _parse(self, data: bytes, now: float) -> None:
        if now < self._booted_at:
            return
        for character in data.decode("latin-1"):
            self._heard = (self._heard + character)[-_LONGEST_LINE_BYTES:]
            for pattern, handler in self._commands:
                if match := pattern.fullmatch(self._heard):
                    numbers = {name: float(text) for name, text in match.groupdict().items()}
                    if answer := handler(numbers, now):
                        self._print(answer, now)
                    self._heard = ""
                    break
            if character == self._line_end:
                self._heard = ""

    def _print(self, line: str, now: float) -> None:
        self._answer(line.encode() + b"\r\n", now)


class Bridges:
    """Voltage sources, as H-bridges are: `counts_a` holds at a coil's nominal resistance."""

    def __init__(
        self, board: Microcontroller, table: Table, layout: Table, rng: np.random.Generator
    ) -> None:
        self.board = board
        self.circuits = [Circuit(1e3, 1e6, set_a=1e3, current_mode=False) for _ in "xyz"]
        self._table, self._rng = table, rng
        self._volts_a_count = [
            layout[axis]["resistance_ohm"] / counts
            for axis, counts in zip("xyz", table["counts_a"], strict=True)
        ]
        self._numbers: dict[str, float] = {}
        self._failing = False
        board.on_restart.append(self._reset)
        for template in table["set"]:
            board.understand(template, table, self._set)
        _expect_setup(board, table)
        if table["ask"]:
            board.understand(table["ask"], table, lambda _, now: self._currents(now))
        elif table["answer"]:
            board.streams.append(self._currents)

    @property
    def silent(self) -> bool:
        return self.board.silent

    @silent.setter
    def silent(self, silent: bool) -> None:
        self.board.silent = silent

    def fail(self, active: bool, now: float) -> None:
        """The bridges shut down, as when they overheat, and nothing says so."""
        self._failing = active
        self._set({}, now)

    def _reset(self, now: float) -> None:
        self._numbers.clear()
        self._set({}, now)

    def _set(self, numbers: dict[str, float], now: float) -> None:
        self._numbers |= numbers
        most, zero = self._table["max_counts"] or math.inf, self._table["zero_counts"]
        given = {name: min(max(value, -most), most) for name, value in self._numbers.items()}
        for axis, circuit, scale in zip("xyz", self.circuits, self._volts_a_count, strict=True):
            counts = given.get(axis, zero) - zero
            counts += given.get(f"{axis}_pos", 0) - given.get(f"{axis}_neg", 0)
            counts += given.get(f"{axis}_abs", 0) * (1 if given.get(f"{axis}_dir", 1) else -1)
            volts = 0.0 if self._failing else float(counts * scale)
            if volts != circuit.set_v:
                circuit.set_v, circuit.on = volts, volts != 0
                circuit.apply(now)

    def _currents(self, now: float) -> str:
        noise = self._rng.normal(0, _CURRENT_NOISE_A, 3).tolist()
        amperes = [coil.current(now) + off for coil, off in zip(self.circuits, noise, strict=True)]
        return _printed(self._table["answer"], amperes, self._table["answer_counts_a"], now)


def add_relays(board: Microcontroller, table: Table, contacts: Contacts) -> None:
    def switching(relay: int, energised: bool) -> Handler:
        return lambda _, now: contacts.switch(relay, energised, now)

    def release(now: float) -> None:
        for relay in range(len(table["forward"])):
            contacts.switch(relay, False, now)

    board.on_restart.append(release)
    _expect_setup(board, table)
    for key in ("forward", "reverse"):
        for relay, command in enumerate(table[key]):
            board.understand(command, table, switching(relay, key == "reverse"))


def add_magnetometer(
    board: Microcontroller,
    table: Table,
    field: Callable[[float], Sequence[float]],
    rng: np.random.Generator,
) -> None:
    mounting = [("xyz".index(axis[-1]), -1e6 if "-" in axis else 1e6) for axis in table["axes"]]

    def sample(now: float) -> str:
        true, noise = field(now), rng.normal(0, _FIELD_NOISE_UT, 3).tolist()
        microtesla = [scale * true[axis] + noise[axis] for axis, scale in mounting]
        return _printed(table["answer"], microtesla, table["counts_ut"], now)

    _expect_setup(board, table)
    if table["ask"]:
        board.understand(table["ask"], table, lambda _, now: sample(now))
    else:
        board.streams.append(sample)


def _expect_setup(board: Microcontroller, table: Table) -> None:
    for command in table["setup"]:
        board.understand(command, table, lambda _, now: None)


def _digits(spec: str) -> str:
    """A number that is padded with zeros has its width, and so needs nothing after it."""
    if padded := re.match(r"\+?0(\d+)", spec):
        return rf"[-+.\d]{{{padded[1]}}}\d*?"
    return r"[-+]?\d+(?:\.\d+)?"


def _printed(template: str, values: Sequence[float], counts: float, now: float) -> str:
    """With a resolution of about a thousandth of the unit. `{_}` is the time in milliseconds."""
    decimals = max(0, round(3 - math.log10(abs(counts))))
    numbers = {"_": f"{now * 1000:.0f}"}
    for axis, value in zip("xyz", values, strict=True):
        numbers[axis] = f"{value * counts:.{decimals}f}"
        numbers[f"{axis}_abs"] = numbers[axis].removeprefix("-")
    parts = string.Formatter().parse(template)
    return "".join(text + (numbers[name] if name else "") for text, name, _, _ in parts)
