"""One supply and the coils on it: ramps, polarity changes, read-back and switching off.

A subclass gives the commands. `scpi.py` has those of bench supplies, `line_supply.py` a lab's own.
"""

import math
from collections.abc import Sequence

from ground_station.devices.cage.coil import Coil
from ground_station.devices.cage.instrument import CageFault, Instrument, OnFault, Steps
from ground_station.devices.cage.models import SupplyModel
from ground_station.devices.events import OnEvent
from ground_station.devices.ports import Port

_STEP_EVERY_S = 0.195  # just under four polls of the virtual bench
_LONGEST_STEP_S = 0.5  # a stalled computer must not catch up in one jump
_READ_EVERY_S = 0.95
_MISSES_TO_FAULT = 3
_DECAY_TIMEOUT_S = 3.0


class Supply(Instrument):
    def __init__(
        self,
        name: str,
        model: SupplyModel,
        port: Port,
        coils: Sequence[Coil],
        on_event: OnEvent,
        on_fault: OnFault,
    ) -> None:
        super().__init__(f"supply {name}", port, on_event)
        self.ready = False  # identified, and all that was found on has been taken to zero
        self.off_by = math.inf  # a deadline, which outranks the slew limit
        self._model = model
        self._coils = coils
        self._on_fault = on_fault
        self._setting_gap_s = model.gap_s
        self._stepped_at = {coil.name: 0.0 for coil in coils}

    def abandon(self) -> None:
        """The last resort: off at once and unconfirmed. A silent supply may still receive."""
        raise NotImplementedError

    def close(self) -> None:
        super().close()
        self.ready = False
        for coil in self._coils:
            coil.read_a, coil.steady = math.nan, False

    def _identify(self) -> Steps[None]:
        raise NotImplementedError

    def _found_state(self, coil: Coil) -> Steps[tuple[bool, float]]:
        """Reads `coil.read_a`. Returns whether it is on, and the current to ramp down from."""
        raise NotImplementedError

    def _output_is_on(self, coil: Coil) -> Steps[bool]:
        raise NotImplementedError

    def _read_current(self, coil: Coil) -> Steps[float]:
        """NaN if it has no read-back."""
        raise NotImplementedError

    def _diagnose(self, coil: Coil, seen: str) -> Steps[CageFault]:
        """Why a coil does not carry the current that is set."""
        raise NotImplementedError

    # A supply that has no such command leaves these as they are.

    def _write_current(self, coil: Coil, current_a: float) -> Steps[None]:
        yield from ()

    def _prepare_zero(self, coil: Coil) -> Steps[str | None]:
        """Sets no current and the limits while the output is off. Returns what it did not do."""
        yield from ()
        return None

    def _output_on(self, coil: Coil) -> Steps[str | None]:
        """Returns what it did not do."""
        yield from ()
        return None

    def _output_off(self, coil: Coil) -> Steps[None]:
        yield from ()

    def _check_errors(self) -> Steps[bool]:
        yield from ()
        return True

    def _flush(self) -> Steps[None]:
        """Ends a cycle in which each coil has made its step."""
        yield from ()

    def _protocol(self) -> Steps[None]:
        self.ready = False
        yield from self._identify()
        for coil in self._coils:
            yield from self._read_state(coil)
        errors_read_at = self._now
        while True:
            began = self._now
            self.ready = self.ready or not any(coil.on for coil in self._coils)
            for coil in self._coils:  # before the steps, so that the last ones have had their time
                arriving = coil.on and not coil.steady and self._has_arrived(coil)
                due = arriving or coil.misses or self._now - coil.read_at >= _READ_EVERY_S
                if due and not self._has_deadline():
                    yield from self._read_back(coil)
            for coil in self._coils:
                yield from self._step(coil)
            yield from self._flush()
            if self._now - errors_read_at >= _READ_EVERY_S and not self._has_deadline():
                errors_read_at = self._now
                yield from self._check_errors()
                self._mark_healthy()
            yield began + _STEP_EVERY_S

    def _has_deadline(self) -> bool:
        return self._now < self.off_by < math.inf and any(coil.on for coil in self._coils)

    def _has_arrived(self, coil: Coil) -> bool:
        return self._now - coil.arrived_at >= self._model.meter_lag_s

    def _note_found_on(self, coil: Coil) -> None:
        if not coil.on:
            coil.on = coil.found_on = True

    def _read_state(self, coil: Coil) -> Steps[None]:
        was_on = coil.on
        is_on, coil.ramp_a = yield from self._found_state(coil)
        coil.on, coil.read_at, coil.misses, coil.steady = is_on, self._now, 0, False
        coil.arrived_at = math.inf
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
            if coil.on and not coil.refusals:
                yield from self._ramp(coil, coil.goal_a)

    def _ramp(self, coil: Coil, goal: float | None) -> Steps[None]:
        step_s = min(self._now - self._stepped_at[coil.name], _LONGEST_STEP_S)
        self._stepped_at[coil.name] = self._now
        # Each coil needs a last setting, the command to switch off and its confirmation.
        reserve_s = 2 * _STEP_EVERY_S + len(self._coils) * (0.2 + 3 * self._setting_gap_s)
        left_s = self.off_by - reserve_s - self._now
        share = 1.0 if left_s <= 0 else step_s / (step_s + left_s)
        reach = max(coil.slew_a_s * step_s, share * abs(coil.ramp_a))
        end = goal or 0.0
        arrived = goal is not None and abs(end - coil.ramp_a) <= reach
        if abs(end - coil.ramp_a) > coil.zero_a:
            coil.steady, coil.arrived_at = False, math.inf
        coil.arrived_at = min(coil.arrived_at, self._now) if arrived else math.inf
        coil.ramp_a = min(max(end, coil.ramp_a - reach), coil.ramp_a + reach)
        setting = coil.rounded(coil.ramp_a)
        may_be_lost = coil.misses or (self._model.framed_by_silence and coil.read_at > coil.set_at)
        if setting != coil.set_a or may_be_lost:
            yield from self._set_current(coil, setting)

    def _set_current(self, coil: Coil, current_a: float) -> Steps[None]:
        yield from self._write_current(coil, current_a)
        coil.note_setting(current_a, self._now)

    def _switch_on(self, coil: Coil, prepared: bool) -> Steps[None]:
        problem = None if prepared else (yield from self._prepare_zero(coil))
        if not problem:
            if coil.goal_a is None:
                return
            coil.on, coil.ramp_a, coil.arrived_at = True, 0.0, math.inf
            self._stepped_at[coil.name] = self._now
            problem = yield from self._output_on(coil)
        coil.refusals = coil.refusals + 1 if problem else 0
        if problem and (coil.on or coil.refusals >= _MISSES_TO_FAULT):
            self._on_fault(CageFault(f"{self.label} does not {problem}", coil=coil.name))

    def _switch_off(self, coil: Coil) -> Steps[bool]:
        """Returns whether it had all but reached zero before, and so can come on again as it is."""
        was_near_zero = coil.steady and not abs(coil.read_a) > coil.zero_a
        coil.steady = False
        yield from self._output_off(coil)
        if (yield from self._output_is_on(coil)):
            coil.refusals += 1
            if coil.refusals >= _MISSES_TO_FAULT:
                cause = f"{self.label} does not switch off coil {coil.name}"
                self._on_fault(CageFault(cause, coil=coil.name))
            return False
        coil.on, coil.read_at, coil.misses, coil.refusals = False, self._now, 0, 0
        coil.note_setting(0.0, self._now)
        if not (coil.needs_reversing or self._has_deadline()):  # `_reverse` reads it for itself
            if self._model.meter_lag_s:
                yield self._now + self._model.meter_lag_s
            coil.read_a = yield from self._read_current(coil)
        return was_near_zero

    def _reverse(self, coil: Coil) -> Steps[None]:
        """The one place that moves a relay: output confirmed off, and no current read back."""
        coil.read_a = yield from self._read_current(coil)
        if abs(coil.read_a) > coil.zero_a:
            if self._now - coil.read_at > _DECAY_TIMEOUT_S:
                cause = (
                    f"coil {coil.name} still reads {coil.read_a:.3f} A with its output off, "
                    "so its relay is not switched"
                )
                self._on_fault(CageFault(cause, coil=coil.name))
        elif coil.needs_reversing:
            coil.request_reversal()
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
        coil.read_a = yield from self._read_current(coil)
        coil.read_at = self._now
        coil.steady = self._has_arrived(coil) and coil.agrees()
        coil.misses = 0 if coil.follows(self._now) else coil.misses + 1
        if coil.misses == _MISSES_TO_FAULT:
            seen = f"{coil.read_a:.3f} A flows where {coil.set_a:.3f} A is set"
            self._on_fault((yield from self._diagnose(coil, seen)))
