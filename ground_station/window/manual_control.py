"""What the operator commands by hand: the board, the cage, and a simulated bench's faults.

Every public method returns at once, and is for the window's thread.
"""

from collections import deque
from collections.abc import Callable, Mapping

import numpy as np

from flight_sw.dictionary import messages
from flight_sw.dictionary.parameters import Parameter
from flight_sw.dictionary.states import MODES
from ground_station.bench.file import BenchSettings
from ground_station.bench.opening import SimulationControls
from ground_station.devices.cage.cage import check_reach
from ground_station.devices.errors import BenchFault
from ground_station.devices.events import OnEvent
from ground_station.devices.link.commands import Command, settings_bytes
from ground_station.devices.link.link import Link
from ground_station.station import board
from ground_station.station.station import Observer, Station
from sim_reference.field.track import FieldTrack
from sim_reference.files.errors import InputError
from sim_reference.scenario.faults import KINDS, Fault
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.consent import trust

_FIELD_EVERY_S = 0.5


class ManualControl(Observer):
    def __init__(self, settings: BenchSettings, record: OnEvent) -> None:
        self.faults: tuple[Fault, ...] = ()  # those injected that last until they are cleared
        self.switching_off = False
        self._settings, self._record = settings, record
        self._station: Station | None = None
        self._parameters: dict[str, float] = {}
        self._field: tuple[FieldTrack, float] | None = None  # and when it began
        self._field_due = 0.0
        self._procedures: deque[Callable[[Station], object]] = deque()
        self._simulated: deque[Callable[[SimulationControls], None]] = deque()

    def arm(self, groups: int, label: str) -> None:
        self._send(messages.ARM, bytes([groups]), label)

    def change_mode(self, mode: str) -> None:
        self._send(messages.MODE, bytes([MODES.index(mode)]), f"mode {mode}")

    def set_parameters(self, values: Mapping[str, float]) -> None:
        settings_bytes(values, _table(self._station))
        self._post(lambda station: _send_settings(station, values))
        if self._settings.kind == "virtual":
            kept = {name: value for name, value in values.items() if not name.startswith("law.")}
            self._parameters = self._parameters | kept

    def configure(self, scenario: Scenario) -> None:
        """Sends what a test of it would send, and so runs its law's code."""
        trust(scenario.law)
        self._post(lambda _: self.later(lambda station: board.configure(station, scenario)))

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
        self._simulated.append(lambda simulation: self._inject(simulation, fault))

    def clear_faults(self) -> None:
        def clear(simulation: SimulationControls) -> None:
            simulation.clear_faults()
            self.faults = ()
            self._record("fault", "faults_cleared", "all injected faults are cleared")

        self._simulated.append(clear)

    def handle_table(self, release: bool) -> None:
        """Holds or releases the simulated table, as an operator would a real one."""
        self._simulated.append(lambda table: table.release() if release else table.hold())

    # The rest is for the station's thread.

    def attach(self, station: Station | None) -> None:
        self._station, self._field = station, None
        self._procedures.clear()
        if station and (simulation := station.bench.simulation):
            for fault in self.faults:
                self._inject(simulation, fault)

    def later(self, procedure: Callable[[Station], object]) -> None:
        """For one that steps the station itself. It runs while the bench stands by."""
        self._procedures.append(procedure)

    def stand_by(self, station: Station) -> None:
        while self._procedures:
            try:
                self._procedures.popleft()(station)
            except (BenchFault, InputError) as error:
                station.event("alarm", "bench_fault", str(error))
        if self._field and station.now >= self._field_due:
            self._field_due = station.now + _FIELD_EVERY_S
            track, since = self._field
            station.cage.ask(track.at(station.now - since))

    def switch_off(self, station: Station) -> None:
        self._field, self.switching_off = None, True
        self._procedures.clear()
        try:
            station.make_safe()
        finally:
            self.switching_off = False

    def on_step(self, now: float) -> None:
        """Unlike a command, a change to the simulated world is made also during a switch-off."""
        while self._simulated and self._station and (simulation := self._station.bench.simulation):
            self._simulated.popleft()(simulation)

    def on_command(self, command: Command) -> None:
        """A new virtual board is given what the last one held."""
        if self._station and command.opcode == messages.IDENTIFY and command.state == "answered":
            _send_settings(self._station, self._parameters)

    def _post(self, action: Callable[[Station], object]) -> None:
        if (station := self._station) is None or self.switching_off:
            raise InputError("Nothing was sent: the bench is being opened or switched off.")
        station.post(lambda: action(station))

    def _send(self, opcode: int, arguments: bytes, label: str) -> None:
        self._post(lambda station: station.link.send(opcode, arguments, label))

    def _inject(self, simulation: SimulationControls, fault: Fault) -> None:
        simulation.inject(fault)
        self._record("fault", "fault_injected", fault_text(fault))
        if fault.for_s is None and not KINDS[fault.kind].once and fault not in self.faults:
            self.faults += (fault,)


def fault_text(fault: Fault) -> str:
    kind = KINDS[fault.kind]
    part = {"axis": f" {fault.axis}", "valve": f" {fault.valve}"}.get(kind.part, "")
    size = f", {fault.size:g}" if kind.usual is not None else ""
    return f"{fault.kind}{part}{size}" + (f", for {fault.for_s:g} s" if fault.for_s else "")


def _table(station: Station | None) -> dict[int, Parameter]:
    return station.link.dictionary.parameters if station and isinstance(station.link, Link) else {}


def _send_settings(station: Station, values: Mapping[str, float]) -> None:
    table = _table(station)
    known = {row.name for row in table.values()}  # those of the wheels come and go with the law
    items = [item for item in values.items() if item[0] in known]
    for first in range(0, len(items), messages.MOST_SETTINGS):
        batch = dict(items[first : first + messages.MOST_SETTINGS])
        label = "set " + ", ".join(f"{name} = {value:g}" for name, value in batch.items())
        station.link.send(messages.SET, settings_bytes(batch, table), label)
