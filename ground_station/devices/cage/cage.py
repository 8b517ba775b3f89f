"""The cage as the station drives it: ask for a field, poll, and switch off. No call waits."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ground_station.devices.cage.coil import Coil
from ground_station.devices.cage.connections import (
    REFERENCE,
    RELAYS,
    host_port_name,
    supply_port_name,
)
from ground_station.devices.cage.instrument import CageFault, Instrument
from ground_station.devices.cage.instrument_settings import LINES
from ground_station.devices.cage.line_supply import LineSupply
from ground_station.devices.cage.lines import Controller
from ground_station.devices.cage.reference import Hmr2300, LineReference, Reference, Triple
from ground_station.devices.cage.relays import LineRelays, NumatoRelays
from ground_station.devices.cage.scpi import ScpiSupply
from ground_station.devices.cage.settings import AXES, CageSettings
from ground_station.devices.cage.supply import Supply
from ground_station.devices.cage.trim import Trim
from ground_station.devices.events import OnEvent
from ground_station.devices.ports import Port
from sim_reference.files.errors import InputError
from sim_reference.numerics.arrays import Floats

READING_EVERY_S = 0.5
_FIRST_CONTACT_TIMEOUT_S = 3.0  # in place of give_up_s, for an instrument that was never seen


@dataclass(frozen=True)
class CageReading:
    """Currents are signed along the lab axes; one that cannot be read back now is NaN."""

    time_s: float
    asked_t: Triple  # the ambient field, while the cage is off
    current_a: Triple
    set_a: Triple


def check_reach(settings: CageSettings, fields_t: Floats) -> None:
    """Refuses total fields, (N, 3) in lab axes, unless the cage can make every one of them."""
    is_real = any(supply.port for supply in settings.supplies.values())
    if is_real and settings.calibration and settings.calibration.is_virtual:
        raise InputError(
            "cage.calibration was measured on the virtual bench, and says nothing of real coils; "
            "run `tumble cage calibrate` again, or remove it"
        )
    fields = np.atleast_2d(np.asarray(fields_t, float))
    if not np.isfinite(fields).all():
        raise InputError("the field asked of the cage is not a finite number")
    currents = np.linalg.solve(settings.gain_t_a(), (fields - settings.ambient_t()).T)
    for (name, axis), needed in zip(settings.axes.items(), currents, strict=True):
        lowest, highest = settings.current_range_a(axis)
        excess = np.maximum(lowest - needed, needed - highest)
        if not excess.size or excess.max() <= 1e-9:
            continue
        worst = int(excess.argmax())
        field = ", ".join(f"{value * 1e6:.4g}" for value in fields[worst])
        if abs(needed[worst]) > axis.max_current_a:
            limit = f"cage.{name}.max_current_a is {axis.max_current_a:g}"
        else:
            limit = f"its supply drives one way only; fit a polarity relay (cage.{name}.relay)"
        raise InputError(
            f"the field [{field}] µT is beyond the cage's reach: with the ambient field "
            f"cancelled, coil {name} would need {needed[worst]:.3g} A, but {limit}"
        )


class Cage:
    """Starts off. `fault` is latched: the cage then goes to zero, and ignores `ask`."""

    def __init__(
        self, settings: CageSettings, ports: Mapping[str, Port], on_event: OnEvent
    ) -> None:
        self.latched: CageFault | None = None
        self.latest: CageReading | None = None
        self._on_event = on_event
        self._give_up_s = settings.give_up_s
        self._gain = settings.gain_t_a()
        self._inverse = np.linalg.inv(self._gain).tolist()
        self._ambient: Triple = tuple(settings.ambient_t().tolist())
        self._asked: Triple | None = None
        self._clipped = False
        self._reading_due = self._now = 0.0
        self._coils = [Coil(name, settings) for name in AXES]

        controllers = {name: Controller(port) for name, port in ports.items()}

        def controller(name: str, shares_port: str | None) -> Controller:
            return controllers[host_port_name(shares_port) if shares_port else name]

        self._supplies: list[Supply] = []
        for name, supply in settings.supplies.items():
            coils = [coil for coil in self._coils if settings.axes[coil.name].supply == name]
            port = supply_port_name(name)
            self._supplies.append(
                LineSupply(name, supply, controllers[port], coils, on_event, self._latch)
                if supply.model == LINES
                else ScpiSupply(name, supply.described(), ports[port], coils, on_event, self._latch)
            )
        self._needed: list[Instrument] = list(self._supplies)
        switched = [coil for coil in self._coils if coil.relay is not None]
        if relays := settings.relays:
            if relays.model == LINES:
                board = controller(RELAYS, relays.shares_port)
                self._needed.insert(0, LineRelays(relays, board, switched, on_event))
            elif switched:
                numato = NumatoRelays(relays, ports[RELAYS], switched, on_event, self._latch)
                self._needed.insert(0, numato)
        self.instruments = list(self._needed)
        self._reference: Reference | None = None
        self._trim: Trim | None = None
        if reference := settings.reference:
            self._reference = (
                LineReference(reference, controller(REFERENCE, reference.shares_port), on_event)
                if reference.model == LINES
                else Hmr2300(reference, ports[REFERENCE], on_event)
            )
            self.instruments.append(self._reference)
            if reference.trim:
                finest_a = [max(coil.resolution_a / 2, coil.floor_a) for coil in self._coils]
                self._trim = Trim((np.abs(self._gain) @ finest_a).tolist(), on_event)

    @property
    def fault(self) -> str | None:
        """The latched fault, as a message."""
        return str(self.latched) if self.latched else None

    @property
    def ready(self) -> bool:
        """Every supply is identified, and what was found on has been reported and zeroed."""
        online = all(instrument.online for instrument in self._needed)
        return online and all(supply.ready for supply in self._supplies)

    @property
    def settled(self) -> bool:
        """The currents read back are those of the field asked."""
        return self.fault is None and all(coil.settled for coil in self._coils)

    @property
    def is_off(self) -> bool:
        """Every supply has said that its outputs are off, and none is about to come on.

        One that has no read-back counts as off once it has been sent zero.
        """
        return self._asked is None and all(coil.on is False for coil in self._coils)

    @property
    def may_be_on(self) -> list[str]:
        """The coils that were switched on, or found on, and are not yet confirmed off."""
        return [coil.name for coil in self._coils if coil.on]

    @property
    def found_on(self) -> list[str]:
        """The coils that were on though this station had not switched them on."""
        return [coil.name for coil in self._coils if coil.found_on]

    @property
    def measured_t(self) -> Triple | None:
        """The field at the reference magnetometer, if there is one and it answers."""
        sample = self.reference_sample()
        return sample and sample[1]

    def reference_sample(self) -> tuple[float, Triple] | None:
        return self._reference.sample if self._reference else None

    def ask(self, field_t: Iterable[float]) -> None:
        """Moves towards this total field, in tesla and lab axes, within the slew limit."""
        x, y, z = field_t
        field = (float(x), float(y), float(z))
        if self.fault or field == self._asked:
            return
        if not math.isfinite(sum(field)):
            self._latch(CageFault("the field asked of the cage is not a finite number"))
            return
        self._asked = field
        for supply in self._supplies:
            supply.off_by = math.inf
        self._set_targets(field)

    def drive(self, currents_a: Iterable[float]) -> None:
        """Asks for the field of these currents, as far as it is known, and stops any trim."""
        self._trim = None
        self.ask(self._gain @ np.array(list(currents_a), float) + self._ambient)

    def off(self, within_s: float = math.inf) -> None:
        """Ramps to zero current, then switches the outputs off. Poll until `is_off`.

        The ramp is as much steeper than the slew limit as it takes to be off `within_s` of the
        last poll.
        """
        self._asked = None
        for supply in self._supplies:
            supply.off_by = min(supply.off_by, self._now + within_s)
        for coil in self._coils:
            coil.wanted_a = None

    def clear_fault(self) -> None:
        """For a procedure that goes on to the other coils, once the cage is off."""
        self.latched = None

    def poll(self, now: float) -> list[CageReading]:
        self._now = now
        for instrument in self.instruments:
            instrument.poll(now)
        if self._trim and self._asked and (sample := self.reference_sample()) and self.settled:
            self._trim.update(*sample, self._asked)
            self._set_targets(self._asked)
        if now < self._reading_due:
            return []
        self._reading_due = now + READING_EVERY_S - 1e-6
        self._check_timeouts(now)
        if not all(supply.seen for supply in self._supplies):
            return []
        x, y, z = self._coils
        read = (x.signed(x.read_a), y.signed(y.read_a), z.signed(z.read_a))
        set_ = (x.signed(x.set_a), y.signed(y.set_a), z.signed(z.set_a))
        self.latest = CageReading(now, self._asked or self._ambient, read, set_)
        return [self.latest]

    def close(self) -> None:
        """Closes the ports. It cannot wait for a ramp: call `off` and poll first."""
        for supply in self._supplies:
            supply.abandon()
        for instrument in self.instruments:
            instrument.close()

    def _set_targets(self, field: Triple) -> None:
        trim = self._trim.offset_t if self._trim else (0.0, 0.0, 0.0)
        x = field[0] + trim[0] - self._ambient[0]
        y = field[1] + trim[1] - self._ambient[1]
        z = field[2] + trim[2] - self._ambient[2]
        for coil, row in zip(self._coils, self._inverse, strict=True):
            needed = row[0] * x + row[1] * y + row[2] * z
            coil.wanted_a = min(max(needed, coil.lowest_a), coil.highest_a)
            if abs(needed - coil.wanted_a) > coil.resolution_a and not self._clipped:
                self._clipped = True
                self._on_event(
                    "alarm",
                    "field_out_of_reach",
                    f"the field asked is beyond the cage's reach: coil {coil.name} would need "
                    f"{needed:.3g} A and is held at {coil.wanted_a:.3g} A",
                )

    def _check_timeouts(self, now: float) -> None:
        for instrument in self._needed:
            if instrument.gone_since is None or instrument.online:
                continue
            gone_s = now - instrument.gone_since
            if instrument.seen and gone_s > self._give_up_s:
                cause = f"{instrument.label} has been gone for over {self._give_up_s:g} s"
                self._latch(CageFault(f"{cause} ({instrument.trouble})"))
            elif not instrument.seen and gone_s > _FIRST_CONTACT_TIMEOUT_S:
                self._latch(CageFault(f"{instrument.label} is not found: {instrument.trouble}"))

    def _latch(self, fault: CageFault) -> None:
        self.off()
        if self.latched is None:
            self.latched = fault
            self._on_event("alarm", "cage_fault", f"{fault}; the cage goes to zero")
