"""One supply and the coils on it: ramps, polarity changes, read-back and switching off."""

import contextlib
import math
import time
from collections.abc import Callable, Sequence

from ground_station.devices.cage.coil import Coil
from ground_station.devices.cage.instrument import Steps, printable
from ground_station.devices.cage.models import SupplyModel
from ground_station.devices.cage.relays import Relays
from ground_station.devices.cage.scpi import ScpiInstrument
from ground_station.devices.events import OnEvent
from ground_station.devices.ports import Port

_STEP_EVERY_S = 0.195  # just under four polls of the virtual bench
_LONGEST_STEP_S = 0.5  # a stalled computer must not catch up in one jump
_READ_EVERY_S = 0.95
_MISSES_TO_FAULT = 3
_LONGEST_ERROR_QUEUE = 32
_DECAY_TIMEOUT_S = 3.0


class Supply(ScpiInstrument):
    def __init__(
        self,
        name: str,
        model: SupplyModel,
        port: Port,
        coils: Sequence[Coil],
        relays: Relays | None,
        on_event: OnEvent,
        on_fault: Callable[[str], None],
    ) -> None:
        super().__init__(f"supply {name}", model, port, on_event)
        self.ready = False  # identified, and all that was found on has been taken to zero
        self._coils = coils
        self._relays = relays
        self._on_fault = on_fault
        self._stepped_at = {coil.name: 0.0 for coil in coils}

    def abandon(self) -> None:
        """The last resort: off at once and unconfirmed. A silent supply may still receive."""
        model = self._model
        with contextlib.suppress(OSError):
            for coil in (coil for coil in self._coils if coil.on):
                if not self._is_open:
                    self._open()
                for command in filter(None, (model.select, model.output_off)):
                    time.sleep(model.gap_s)
                    self._port.write(self._line(command, coil.channel, ""))

    def close(self) -> None:
        super().close()
        self.ready = False
        for coil in self._coils:
            coil.read_a, coil.steady = math.nan, False

    def _protocol(self) -> Steps[None]:
        self.ready = False
        yield from self._identify()
        for coil in self._coils:
            yield from self._read_state(coil)
        errors_read_at = self._now
        while True:
            began, self._selected = self._now, None  # the front panel selects channels too
            self.ready = self.ready or not any(coil.on for coil in self._coils)
            for coil in self._coils:  # before the steps, so that the last ones have had their time
                arriving = coil.on and coil.arrived and not coil.steady
                if arriving or coil.misses or self._now - coil.read_at >= _READ_EVERY_S:
                    yield from self._read_back(coil)
            for coil in self._coils:
                yield from self._step(coil)
            if self._now - errors_read_at >= _READ_EVERY_S:
                errors_read_at = self._now
                yield from self._check_errors()
                self._mark_healthy()
            yield began + _STEP_EVERY_S

    def _identify(self) -> Steps[None]:
        """Nothing but *IDN? goes to an instrument that is not the one in the bench file."""
        self._selected = None
        identity = printable((yield from self._query("*IDN?")))
        expected = self._model.identity
        if identity == "*IDN?":
            raise OSError("it echoes what it is sent; switch off the echo of its serial port")
        if expected and not any(name.upper() in identity.upper() for name in expected):
            raise OSError(f"it calls itself {identity!r}, not {expected[0]}; check model and port")
        self._found(identity)
        for _ in range(_LONGEST_ERROR_QUEUE):
            if not (yield from self._next_error()):  # those from before are not ours
                break

    def _read_state(self, coil: Coil) -> Steps[None]:
        was_on = coil.on
        is_on = yield from self._output_is_on(coil.channel)
        if is_on and not was_on:
            coil.on = coil.found_on = True  # at once, in case the next answer is lost
        coil.read_a = yield from self._number(self._model.get_current, coil.channel)
        coil.on, coil.read_at, coil.misses, coil.steady = is_on, self._now, 0, False
        coil.ramp_a, coil.arrived = coil.read_a if is_on else 0.0, False
        coil.note_setting(coil.ramp_a, self._now)
        self._stepped_at[coil.name] = self._now
        if is_on:
            self.ready = False
            self._on_event(
                "cage" if was_on else "alarm",
                "coil_found_on",
                f"{self.label}: the output of coil {coil.name} was found on, "
                f"at {coil.read_a:.3f} A; taking it to zero",
                coil.name,
            )

    def _step(self, coil: Coil) -> Steps[None]:
        """All of a polarity change is done in one go, since the field is wrong while it lasts."""
        may_drive, prepared = self.ready, False
        if coil.on:
            goal = coil.goal_a if may_drive else None
            yield from self._ramp(coil, goal)
            if goal is not None or coil.ramp_a:
                return
            prepared = yield from self._switch_off(coil)
        if may_drive and not coil.on and coil.needs_reversing:
            yield from self._reverse(coil)
        if may_drive and not coil.on and coil.goal_a is not None:
            yield from self._switch_on(coil, prepared)
            if coil.on:
                yield from self._ramp(coil, coil.goal_a)

    def _ramp(self, coil: Coil, goal: float | None) -> Steps[None]:
        reach = coil.slew_a_s * min(self._now - self._stepped_at[coil.name], _LONGEST_STEP_S)
        self._stepped_at[coil.name] = self._now
        end = goal or 0.0
        coil.arrived = goal is not None and abs(end - coil.ramp_a) <= reach
        if abs(end - coil.ramp_a) > coil.zero_a:
            coil.steady = False
        coil.ramp_a = min(max(end, coil.ramp_a - reach), coil.ramp_a + reach)
        setting = coil.rounded(coil.ramp_a)
        may_be_lost = coil.misses or (self._model.get_setting and coil.read_at > coil.set_at)
        if setting != coil.set_a or may_be_lost:
            yield from self._set_current(coil, setting)

    def _set_current(self, coil: Coil, current_a: float) -> Steps[None]:
        yield from self._send(self._model.set_current, coil.channel, self._amperes(current_a))
        coil.note_setting(current_a, self._now)

    def _switch_on(self, coil: Coil, prepared: bool) -> Steps[None]:
        if not (prepared or (yield from self._prepare_zero(coil))):
            problem = "take the setting of"
        elif coil.goal_a is None:
            return
        else:
            problem = "switch on"
            coil.on, coil.ramp_a, coil.arrived = True, 0.0, False
            self._stepped_at[coil.name] = self._now
            yield from self._send(self._model.output_on, coil.channel)
            if self._model.get_setting:
                coil.on = yield from self._output_is_on(coil.channel)
        coil.refusals = 0 if coil.on else coil.refusals + 1
        if coil.refusals >= _MISSES_TO_FAULT:
            self._on_fault(f"{self.label} does not {problem} coil {coil.name}")

    def _prepare_zero(self, coil: Coil) -> Steps[bool]:
        """Whether the supply took it. If not, its output would come on at an old setting."""
        model = self._model
        for command in model.setup:
            yield from self._send(command, coil.channel)
        yield from self._set_current(coil, coil.rounded(0.0))
        volts = format(coil.limit_v, model.voltage_format)
        yield from self._send(model.set_voltage, coil.channel, volts)
        if model.get_setting:
            setting = yield from self._query(model.get_setting, coil.channel)
            return setting[:5] == self._amperes(coil.set_a).encode()  # a Korad may add a byte
        return (yield from self._check_errors())

    def _check_errors(self) -> Steps[bool]:
        if error := (yield from self._next_error()):
            self._on_fault(f"{self.label} reports the error {error}")
        return not error

    def _switch_off(self, coil: Coil) -> Steps[bool]:
        """Returns whether it had all but reached zero before, and so can come on again as it is."""
        was_near_zero = coil.steady and abs(coil.read_a) <= coil.zero_a
        coil.steady = False
        yield from self._send(self._model.output_off, coil.channel)
        if (yield from self._output_is_on(coil.channel)):
            coil.refusals += 1
            if coil.refusals >= _MISSES_TO_FAULT:
                self._on_fault(f"{self.label} does not switch off coil {coil.name}")
            return False
        coil.on, coil.read_at, coil.misses, coil.refusals = False, self._now, 0, 0
        coil.note_setting(0.0, self._now)
        if not coil.needs_reversing:  # `_reverse` reads it for itself
            coil.read_a = yield from self._number(self._model.get_current, coil.channel)
        return was_near_zero

    def _reverse(self, coil: Coil) -> Steps[None]:
        """The one place that moves a relay: output confirmed off, and no current read back."""
        assert self._relays is not None
        coil.read_a = yield from self._number(self._model.get_current, coil.channel)
        if abs(coil.read_a) > coil.zero_a:
            if self._now - coil.read_at > _DECAY_TIMEOUT_S:
                self._on_fault(
                    f"coil {coil.name} still reads {coil.read_a:.3f} A with its output off, "
                    "so its relay is not switched"
                )
        elif coil.needs_reversing:
            self._relays.reverse(coil)
            deadline = self._now + _LONGEST_STEP_S
            while not coil.polarity_known and self._now < deadline:
                yield self._now

    def _read_back(self, coil: Coil) -> Steps[None]:
        if not coil.on:
            if coil.needs_reversing:
                return  # `_reverse` is reading it
            yield from self._read_state(coil)
            return
        if coil.needs_reversing and abs(coil.ramp_a) <= coil.zero_a:
            return  # about to be switched off, and read then
        coil.read_a = yield from self._number(self._model.get_current, coil.channel)
        coil.read_at = self._now
        coil.steady = coil.arrived and coil.agrees()
        coil.misses = 0 if coil.follows(self._now) else coil.misses + 1
        if coil.misses == _MISSES_TO_FAULT:
            self._on_fault((yield from self._diagnose(coil)))

    def _diagnose(self, coil: Coil) -> Steps[str]:
        seen = f"{coil.read_a:.3f} A flows where {coil.set_a:.3f} A is set"
        if not (yield from self._output_is_on(coil.channel)):
            return (
                f"{self.label} has switched off coil {coil.name} by itself: "
                "look for a tripped protection on its panel"
            )
        volts = abs((yield from self._number(self._model.get_voltage, coil.channel)))
        if volts < 0.9 * coil.limit_v:
            return f"{self.label} does not hold coil {coil.name}: {seen}, at {volts:.1f} V"
        if abs(coil.read_a) <= coil.zero_a:
            return f"coil {coil.name} is open: {seen}, at {volts:.1f} V; check its leads and fuse"
        return (
            f"coil {coil.name} is at its voltage limit (compliance): {seen}, at {volts:.1f} V, "
            f"which makes {volts / abs(coil.read_a):.3g} Ω; check for a hot coil or a bad contact, "
            f"and cage.{coil.name}.resistance_ohm"
        )
