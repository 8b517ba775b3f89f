"""The makes of supply, each with its own dialect and quirks."""

import math
import re
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hil_bench.devices.cage.korad import KoradKa3005p
from hil_bench.devices.cage.scpi import (
    ILLEGAL_VALUE,
    OUT_OF_RANGE,
    UNDEFINED_HEADER,
    Handler,
    Rating,
    ScpiError,
    ScpiSupply,
)


class RigolDp832(ScpiSupply):
    """After the DP800 programming guide. It says ON and OFF, and gives only 5 V on CH3."""

    identity = "RIGOL TECHNOLOGIES,DP832,DP8C000000000,00.01.16"
    ratings = ((3.2, 32.0, 0.0), (3.2, 32.0, 0.0), (3.2, 5.3, 0.0))
    latency_s = 0.03
    on_rs232 = False  # there a command must end in CR LF
    tracking = False  # the voltage settings of CH1 and CH2 then follow each other

    def _parse(self, data: bytes, now: float) -> None:
        super()._parse(re.sub(rb"(?<!\r)\n", b"", data) if self.on_rs232 else data, now)

    def _set_voltage(self, words: list[str]) -> None:
        channel = self._channel(words.copy())
        super()._set_voltage(words)
        if self.tracking and channel < 2:
            self.circuits[1 - channel].set_v = self.circuits[channel].set_v
            self.circuits[1 - channel].apply(self._now)

    def _commands(self) -> dict[str, Handler]:
        return super()._commands() | {
            ":OUTPut[:STATe]?": lambda words: "ON" if self._circuit(words).on else "OFF",
            ":OUTPut:MODE?": lambda words: (
                "CV" if self._circuit(words).limited_by_voltage else "CC"
            ),
            ":MEASure:ALL[:DC]?": self._measure_all,
        }

    def _measure_all(self, words: list[str]) -> str:
        circuit = self._circuit(words)
        volts, amperes = circuit.voltage(self._now), circuit.current(self._now)
        return f"{volts:.4f},{amperes:.4f},{volts * amperes:.3f}"


class KeysightE36313a(ScpiSupply):
    """Takes channel lists such as (@2), signs its numbers, and cannot be set to no current."""

    identity = "Keysight Technologies,E36313A,MY00000000,2.1.0-1.0.4-1.12"
    ratings = ((10.3, 6.18, 0.002), (2.06, 25.75, 0.001), (2.06, 25.75, 0.001))
    no_error = '+0,"No error"'
    latency_s = 0.04

    def _channel(self, words: list[str]) -> int:
        if words and (listed := re.fullmatch(r"\(@(\d+)\)", words[-1])):
            words.pop()
            return self._index(listed[1])
        return super()._channel(words)

    def _text(self, value: float) -> str:
        return f"{value:+.8E}"


class SiglentSpd3303x(ScpiSupply):
    """One command to a line, a pause after each setting, and a status word for its outputs."""

    identity = "Siglent Technologies,SPD3303X,SPD3XAAA0R0000,1.01.01.02.07R2,V3.0"
    ratings = ((3.2, 32.0, 0.0), (3.2, 32.0, 0.0))
    no_error = "0  No Error"
    latency_s = 0.02
    _BUSY_S = 0.02
    _busy_until = -math.inf

    def _commands(self) -> dict[str, Handler]:
        standard = super()._commands()
        kept = ("*IDN?", ":SYSTem:ERRor[:NEXT]?", ":SYSTem:VERSion?", ":INSTrument[:SELect]")
        return {syntax: standard[syntax] for syntax in kept} | {
            "[:CH#]:CURRent": self._set_current,
            "[:CH#]:CURRent?": lambda words: self._text(self._circuit(words).set_a),
            "[:CH#]:VOLTage": self._set_voltage,
            "[:CH#]:VOLTage?": lambda words: self._text(self._circuit(words).set_v),
            ":OUTPut": self._switch,
            ":MEASure:CURRent?": self._measure_current,
            ":MEASure:VOLTage?": self._measure_voltage,
            ":SYSTem:STATus?": self._status,
        }

    def _execute(self, line: str) -> None:
        if self._now < self._busy_until:
            return
        if ";" in line:
            self.errors.append(UNDEFINED_HEADER)
            return
        super()._execute(line)
        if "?" not in line:
            self._busy_until = self._now + self._BUSY_S

    def _status(self, words: list[str]) -> str:
        word = 0b0100  # the channels are independent
        for index, circuit in enumerate(self.circuits):
            word |= (not circuit.limited_by_voltage) << index | circuit.on << 4 + index
        return hex(word)

    def _text(self, value: float) -> str:
        return f"{value:.3f}"


class KepcoBop(ScpiSupply):
    """A BOP 36-12 with the BIT 4886 card: bipolar, 16 bits, and in voltage mode at power-up.

    Remote mode follows the ISIS facility's emulator; ranging and the meter, the card's manual.
    """

    identity = "KEPCO,BIT 4886 36-12 01-01-2020,E000000,4.04"
    ratings = ((12.0, 36.0, 0.0),)
    bipolar = True
    step_a = 12 / 2**15
    terminator = "\r\n"
    _CONVERSIONS = 16  # a reading is their mean
    _CONVERSION_S = 0.02

    def __init__(self, ratings: Sequence[Rating] | None = None) -> None:
        self.remote = True  # GPIB sees to that; on RS-232 it takes SYST:REM 1
        self.firmware = 4.04
        self._auto_range = True
        self._history = deque([(-math.inf, 0.0)], maxlen=32)  # times, and the current before each
        super().__init__(ratings)

    def _commands(self) -> dict[str, Handler]:
        commands = super()._commands() | {
            "[:SOURce]:FUNCtion:MODE": self._set_mode,
            "[:SOURce]:FUNCtion:MODE?": lambda _: str(int(self.circuits[0].current_mode)),
            ":DIAGnostic:TST?": self._swing_to_full_output,
        }
        for syntax, handler in commands.items():
            if syntax.startswith(("[:SOURce", ":OUTPut")) and not syntax.endswith("?"):
                commands[syntax] = self._setting(handler)
        return commands | {
            ":SYSTem:REMote": self._set_remote,
            "[:SOURce]:CURRent:RANGe": self._set_range,
        }

    def _setting(self, handler: Handler) -> Handler:
        def guarded(words: list[str]) -> None:
            if not self.remote:
                raise ScpiError(-201, "Invalid while in local")
            self._history.append((self._now, self.circuits[0].current(self._now)))
            handler(words)

        return guarded

    def _set_remote(self, words: list[str]) -> None:
        if self.firmware <= 2.0:
            raise ScpiError(*UNDEFINED_HEADER)
        self.remote = self._word(words) in ("1", "ON")

    def _reset(self, words: list[str]) -> None:
        self.circuits[0].current_mode, self._auto_range = False, True
        super()._reset(words)

    def _set_mode(self, words: list[str]) -> None:
        if self._word(words) not in ("CURR", "CURRENT", "VOLT", "VOLTAGE"):
            raise ScpiError(*ILLEGAL_VALUE)
        self.circuits[0].current_mode, self._auto_range = words[0].startswith("CURR"), True
        self.circuits[0].apply(self._now)

    def _set_range(self, words: list[str]) -> None:
        if self._word(words) not in ("1", "4"):
            raise ScpiError(*ILLEGAL_VALUE)
        self._auto_range = False

    def _set_current(self, words: list[str]) -> None:
        circuit = self.circuits[0]
        quarter = circuit.max_current_a / 4
        was_low = abs(circuit.set_a) <= quarter
        super()._set_current(words)
        if self._auto_range and circuit.on and was_low != (abs(circuit.set_a) <= quarter):
            # The manual gives the spike no size. Here it reaches the voltage limit.
            circuit.apply_transient(math.copysign(circuit.set_v, circuit.set_a), self._now)

    def _measure_current(self, words: list[str]) -> str:
        latest, total = self.circuits[0].current(self._now), 0.0
        if self._now - self._history[-1][0] > self._CONVERSIONS * self._CONVERSION_S:
            return self._text(latest)
        for age in range(self._CONVERSIONS):
            moment = self._now - age * self._CONVERSION_S
            total += next((before for at, before in self._history if at > moment), latest)
        return self._text(total / self._CONVERSIONS)

    def _swing_to_full_output(self, words: list[str]) -> str:
        circuit = self.circuits[0]
        circuit.apply_transient(circuit.max_voltage_v, self._now)
        return "0"

    def _text(self, value: float) -> str:
        return f"{value + 0.0:.5E}"


class Hp6038a(ScpiSupply):
    """In its own language, ARPS: an answer repeats the query's name, and an error is a number."""

    identity = "HP6038A"
    ratings = ((10.2375, 61.425, 0.0),)
    step_a = 0.0025
    terminator = "\r\n"
    latency_s = 0.1

    def _commands(self) -> dict[str, Handler]:
        return {
            ":ID?": lambda _: f"ID {self.identity}",
            ":ISET": self._set_current,
            ":VSET": self._set_voltage,
            ":OUT": self._switch,
            ":ISET?": lambda _: f"ISET {self.circuits[0].set_a:6.3f}",
            ":VSET?": lambda _: f"VSET {self.circuits[0].set_v:6.3f}",
            ":OUT?": lambda _: f"OUT {self.circuits[0].on:d}",
            ":IOUT?": lambda _: f"IOUT {self.circuits[0].current(self._now):6.3f}",
            ":VOUT?": lambda _: f"VOUT {self.circuits[0].voltage(self._now):6.3f}",
            ":ERR?": self._next_error,
        }

    def fail(self, active: bool, now: float) -> None:
        """Its protection disables the output, which is no programming error."""
        self.failing = active
        self.circuits[0].on &= not active
        self.circuits[0].apply(now)

    def _switch(self, words: list[str]) -> None:
        super()._switch(["0"] if self.failing else words)

    def _set_voltage(self, words: list[str]) -> None:
        super()._set_voltage(words)
        self.circuits[0].set_v = round(self.circuits[0].set_v / 0.015) * 0.015

    def _next_error(self, words: list[str]) -> str:
        code = {UNDEFINED_HEADER: 3, OUT_OF_RANGE: 5}.get(self.errors[-1], 4) if self.errors else 0
        self.errors.clear()
        return f"ERR {code:3d}"


_MAKES: dict[str, type[ScpiSupply]] = {
    "rigol-dp832": RigolDp832,
    "keysight-e36313a": KeysightE36313a,
    "siglent-spd3303x": SiglentSpd3303x,
    "kepco-bop": KepcoBop,
    "hp-6038a": Hp6038a,
    "scpi": ScpiSupply,
}

# What each key of a profile means, in commands that every emulated SCPI supply takes.
_MEANINGS = {
    "select": ":INST CH{channel}",
    "set_current": ":CURR CH{channel},{value}",
    "set_voltage": ":VOLT CH{channel},{value}",
    "output_on": ":OUTP CH{channel},ON",
    "output_off": ":OUTP CH{channel},OFF",
    "get_output": ":OUTP? CH{channel}",
    "get_current": ":MEAS:CURR? CH{channel}",
    "get_voltage": ":MEAS:VOLT? CH{channel}",
    "get_error": ":SYST:ERR?",
    "get_identity": "*IDN?",
    "get_set_current": ":CURR? CH{channel}",
    "get_set_voltage": ":VOLT? CH{channel}",
}


def make_supply(settings: Mapping[str, Any]) -> ScpiSupply | KoradKa3005p:
    """The supply of a `[cage.supplies.NAME]` table. A profile's commands are emulated."""
    profile = settings["profile"] or {}
    ratings = [
        (channel["max_current_a"], channel["max_voltage_v"], channel["min_current_a"])
        for channel in profile.get("channels") or ()
    ]
    supply: ScpiSupply | KoradKa3005p
    if settings["model"] == "korad-ka3005p":
        supply = KoradKa3005p(ratings)
    else:
        supply = _MAKES[settings["model"]](ratings)
        if isinstance(supply, KepcoBop):
            supply.remote = (settings.get("port") or "GPIB").upper().startswith("GPIB")
        if profile:
            supply.rewrite = _dialect(profile, supply)
        if profile.get("bipolar") is not None:
            supply.bipolar = profile["bipolar"]
        supply.step_a = profile.get("resolution_a") or supply.step_a
    if profile.get("identity"):
        supply.identity = f"Tumblebench,{profile['identity']},0,1"
    return supply


def _dialect(profile: Mapping[str, Any], supply: ScpiSupply) -> Callable[[str], str]:
    patterns = {}
    for key, meaning in _MEANINGS.items():
        if command := profile.get(key):
            pattern = re.escape(command.upper())
            for name, digits in (("channel", r"\d"), ("value", r"[-\d.]+")):
                slot = re.escape(f"{{{name.upper()}}}")
                pattern = pattern.replace(slot, f"(?P<{name}>{digits})", 1).replace(slot, digits)
            patterns[re.compile(pattern)] = meaning
    setup = {command.upper() for command in profile.get("setup") or ()}

    def rewrite(line: str) -> str:
        for pattern, meaning in patterns.items():
            if match := pattern.fullmatch(line):
                return meaning.format_map({"channel": supply.selected + 1, **match.groupdict()})
        in_setup = line in setup or re.sub(r"\d", "{CHANNEL}", line) in setup
        return "" if in_setup and not supply.knows(line) else line

    return rewrite
