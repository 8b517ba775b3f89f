"""What the operator commands by hand: the board, the cage, and a simulated bench's faults.

Every public method returns at once, and is for the window's thread.
"""

from collections.abc import Callable, Mapping

import numpy as np

from flight_sw.dictionary import messages
from flight_sw.dictionary.states import MODES
from ground_station.bench.file import BenchSettings
from ground_station.devices.cage.cage import check_reach
from ground_station.devices.events import OnEvent
from ground_station.devices.link.commands import Command, settings_bytes
from ground_station.station.station import Observer, Station
from sim_reference.field.track import FieldTrack
from sim_reference.scenario.faults import KINDS, Fault

_FIELD_EVERY_S = 0.5


class ManualControl(Observer):
    def __init__(self, settings: BenchSettings, record: OnEvent) -> None:
        self.faults: tuple[Fault, ...] = ()  # those injected that last until they are cleared
        self._settings, self._record = settings, record
        self._station: Station | None = None
        self._parameters: dict[str, float] = {}
        self._field: tuple[FieldTrack, float] | None = None  # and when it began
        self._field_due = 0.0

    def arm(self, groups: int, label: str) -> None:
        self._send(messages.ARM, bytes([groups]), label)

    def change_mode(self, mode: str) -> None:
        self._send(messages.MODE, bytes([MODES.index(mode)]), f"mode {mode}")

    def set_parameters(self, values: Mapping[str, float]) -> None:
        settings_bytes(values)
        if self._settings.kind == "virtual":
            self._parameters = self._parameters | dict(values)
        self._post(lambda station: _send_settings(station, values))

    def save_parameters(self) -> None:
        self._send(messages.SAVE, b"", "save parameters")

    def follow_field(self, track: FieldTrack, label: str) -> None:
        check_reach(self._settings.cage, np.asarray(track.tesla))

        def begin(station: Station) -> None:
            self._field, self._field_due = (track, station.now), station.now
            station.event("cage", "field_asked", label)

        self._post(begin)

    def cage_off(self) -> None:
        def off(station: Station) -> None:
            self._field = None
            station.cage.off()
            station.event("cage", "cage_off", "cage off")

        self._post(off)

    def inject(self, fault: Fault) -> None:
        self._post(lambda station: self._inject(station, fault))

    def clear_faults(self) -> None:
        def clear(station: Station) -> None:
            if simulation := station.bench.simulation:
                simulation.clear_faults()
                self.faults = ()
                station.event("fault", "faults_cleared", "all injected faults are cleared")

        self._post(clear)

    def handle_table(self, release: bool) -> None:
        """Holds or releases the simulated table, as an operator would a real one."""

        def handle(station: Station) -> None:
            if simulation := station.bench.simulation:
                (simulation.release if release else simulation.hold)()

        self._post(handle)

    # The rest is for the station's thread.

    def attach(self, station: Station | None) -> None:
        self._station, self._field = station, None
        if station:
            for fault in self.faults:
                self._inject(station, fault)

    def drive_cage(self, station: Station) -> None:
        if self._field and station.now >= self._field_due:
            self._field_due = station.now + _FIELD_EVERY_S
            track, since = self._field
            station.cage.ask(track.at(station.now - since))

    def forget_field(self) -> None:
        self._field = None

    def on_command(self, command: Command) -> None:
        """A new virtual board is given what the last one held."""
        if self._station and command.opcode == messages.IDENTIFY and command.state == "answered":
            _send_settings(self._station, self._parameters)

    def _post(self, action: Callable[[Station], object]) -> None:
        if station := self._station:
            station.post(lambda: action(station))

    def _send(self, opcode: int, arguments: bytes, label: str) -> None:
        self._post(lambda station: station.link.send(opcode, arguments, label))

    def _inject(self, station: Station, fault: Fault) -> None:
        if simulation := station.bench.simulation:
            simulation.inject(fault)
            self._record("fault", "fault_injected", fault_text(fault))
            lasts = fault.for_s is None and ", once" not in KINDS[fault.kind].meaning
            if lasts and fault not in self.faults:
                self.faults += (fault,)


def fault_text(fault: Fault) -> str:
    kind = KINDS[fault.kind]
    part = {"axis": f" {fault.axis}", "valve": f" {fault.valve}"}.get(kind.part, "")
    size = f", {fault.size:g}" if kind.usual is not None else ""
    return f"{fault.kind}{part}{size}" + (f", for {fault.for_s:g} s" if fault.for_s else "")


def _send_settings(station: Station, values: Mapping[str, float]) -> None:
    items = list(values.items())
    for first in range(0, len(items), messages.MOST_SETTINGS):
        batch = dict(items[first : first + messages.MOST_SETTINGS])
        label = "set " + ", ".join(f"{name} = {value:g}" for name, value in batch.items())
        station.link.send(messages.SET, settings_bytes(batch), label)
