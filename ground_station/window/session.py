"""The thread that owns the bench. It stands by between tests, and runs each as `tumble run` does.

Every public method returns at once, and is for the window's thread.
"""

import logging
import threading
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from flight_sw.dictionary import messages
from flight_sw.dictionary.parameters import PARAMETERS
from flight_sw.dictionary.states import MODES
from ground_station.bench.file import BenchSettings
from ground_station.bench.opening import open_bench
from ground_station.devices.cage.cage import check_reach
from ground_station.devices.errors import BenchFault, Stopped
from ground_station.devices.link.commands import Command, settings_bytes
from ground_station.procedures.conductor.plan import Plan
from ground_station.procedures.conductor.procedure import Conductor
from ground_station.station import board
from ground_station.station.station import Observer, Station
from ground_station.window.feed import Feed, SessionError, Status, parameters_in
from ground_station.workflows.run import record_test
from sim_reference.field.track import FieldTrack
from sim_reference.files.errors import InputError
from sim_reference.scenario.faults import KINDS, Fault
from sim_reference.scenario.scenario import Scenario

STOPPED = "stopped by the operator"
_FIELD_EVERY_S = 0.5


class Session(Observer):
    """Each test opens the bench afresh, so that a seed gives the run that `tumble run` gives."""

    def __init__(
        self, settings: BenchSettings, scenario: Scenario, seed: int, speed: float | None
    ) -> None:
        self.settings, self.seed, self.speed = settings, seed, speed
        self.feed = Feed()
        self.request: str | None = None  # what the operator is asked to do, until `done`
        self.faults: tuple[Fault, ...] = ()  # those injected that last until they are cleared
        self.unconfirmed: list[str] = []  # what could not be confirmed safe on closing
        self._scenario = scenario
        self._station: Station | None = None
        self._conductor: Conductor | None = None
        self._order: tuple[Plan, Path | None] | None = None
        self._stop_reason: str | None = None
        self._reopen = self._closing = False
        self._events: deque[tuple[str, str, str, str]] = deque()
        self._manual_parameters: dict[str, float] = {}
        self._field: tuple[FieldTrack, float] | None = None  # and when it began
        self._thread = threading.Thread(target=self._run, name="station", daemon=True)
        self._thread.start()

    @property
    def virtual(self) -> bool:
        return self.settings.kind == "virtual"

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    @property
    def parameters(self) -> dict[str, float]:
        """Those of the test under way."""
        return conductor.parameters if (conductor := self._conductor) else {}

    def start_test(self, plan: Plan, out: Path | None) -> None:
        """Its end is among the feed's updates, as an Outcome or a SessionError."""
        self._stop_reason, self._order = None, (plan, out)
        self._interrupt("a test begins")

    def stop(self, reason: str = STOPPED) -> None:
        self._stop_reason = reason
        self._interrupt(reason)

    def close(self, reason: str = "the window was closed") -> None:
        """`running` is false once the bench is safe."""
        self._closing = True
        self.stop(reason)

    def join(self) -> None:
        self._thread.join()

    def use(self, scenario: Scenario) -> None:
        """A simulated bench that stands by is built again, with this scenario's body."""
        self._scenario = scenario
        if self.settings.kind != "lab":
            self._reopen = True

    def done(self) -> None:
        self.request = None

    def record(self, kind: str, code: str, message: str, subject: str = "") -> None:
        """An event. Unlike a posted action, it outlives a stop."""
        self._events.append((kind, code, message, subject))

    def arm(self, groups: int, label: str) -> None:
        self._send(messages.ARM, bytes([groups]), label)

    def change_mode(self, mode: str) -> None:
        self._send(messages.MODE, bytes([MODES.index(mode)]), f"mode {mode}")

    def set_parameters(self, values: Mapping[str, float]) -> None:
        settings_bytes(values)
        if self.virtual:
            self._manual_parameters = self._manual_parameters | dict(values)
        self._post(lambda station: _send_settings(station, values))

    def save_parameters(self) -> None:
        self._send(messages.SAVE, b"", "save parameters")

    def follow_field(self, track: FieldTrack, label: str) -> None:
        check_reach(self.settings.cage, np.asarray(track.tesla))

        def begin(station: Station) -> None:
            self._field = (track, station.now)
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
        def clear_faults(station: Station) -> None:
            if simulation := station.bench.simulation:
                simulation.clear_faults()
                self.faults = ()
                station.event("fault", "faults_cleared", "all injected faults are cleared")

        self._post(clear_faults)

    def handle_table(self, release: bool) -> None:
        """Holds or releases the simulated table, as an operator would a real one."""

        def handle(station: Station) -> None:
            if simulation := station.bench.simulation:
                (simulation.release if release else simulation.hold)()

        self._post(handle)

    def on_step(self, now: float) -> None:
        station = self._station
        assert station
        while self._events:
            station.event(*self._events.popleft())
        if simulation := station.bench.simulation:
            if self._conductor is None:
                simulation.speed = None if self._order or self._closing or self._reopen else 1.0
            else:
                simulation.speed = None if self._stop_reason else self.speed

    def on_command(self, command: Command) -> None:
        if command.state != "answered" or self._station is None:
            return
        if command.opcode == messages.IDENTIFY:  # a new virtual board is given what the last held
            _send_settings(self._station, self._manual_parameters)
        elif command.opcode == messages.SET and self._conductor and self.parameters:
            # After a reset the conductor restores these: the operator's change must be among them.
            self._conductor.parameters = self.parameters | parameters_in(command)

    def _interrupt(self, reason: str) -> None:
        if station := self._station:
            station.stop(reason)

    def _post(self, action: Callable[[Station], object]) -> None:
        if station := self._station:
            station.post(lambda: action(station))

    def _send(self, opcode: int, arguments: bytes, label: str) -> None:
        self._post(lambda station: station.link.send(opcode, arguments, label))

    def _inject(self, station: Station, fault: Fault) -> None:
        if simulation := station.bench.simulation:
            simulation.inject(fault)
            self.record("fault", "fault_injected", fault_text(fault))
            lasts = fault.for_s is None and ", once" not in KINDS[fault.kind].meaning
            if lasts and fault not in self.faults:
                self.faults += (fault,)

    def _run(self) -> None:
        while not self._closing:
            order, self._order = self._order, None
            try:
                self._test(*order) if order else self._stand_by()
            except Exception as error:
                if not isinstance(error, BenchFault | InputError | OSError):
                    logging.getLogger(__name__).exception("the station's thread failed")
                self.feed.updates.append(SessionError(str(error) or type(error).__name__))
                if order is None:
                    return  # the bench cannot be opened, and trying again is for the operator
            finally:
                self._station = self._conductor = self._field = self.request = None
                self.feed.status = Status()

    def _attach(self, station: Station, conductor: Conductor | None) -> list[Observer]:
        self.feed.attach(station, conductor)
        self._conductor, self._station = conductor, station
        for fault in self.faults:
            self._inject(station, fault)
        if conductor and (reason := self._stop_reason):  # it came while the bench was being opened
            station.stop(reason)
        return [self.feed, self]

    def _test(self, plan: Plan, out: Path | None) -> None:
        self._scenario = plan.scenario
        outcome = record_test(
            plan, self.settings, self._ask, out, self.seed, self.speed, self._attach
        )
        if self._closing and isinstance(outcome.failure, BenchFault):
            self.unconfirmed = [str(outcome.failure)]
        self.feed.updates.append(outcome)

    def _ask(self, request: str) -> Callable[[], bool]:
        self.request = request
        return lambda: self.request is None

    def _stand_by(self) -> None:
        self._reopen = False
        scenario = self._scenario.model_copy(update={"faults": ()})
        with (
            open_bench(self.settings, scenario, self.seed, 1.0) as bench,
            Station(bench) as station,
        ):
            station.observers += self._attach(station, None)
            while not self._leaving():
                try:
                    self._monitor(station)
                except Stopped as stop:
                    self._field = None
                    if not self._leaving():
                        station.event("step", "stopped", str(stop))
                        station.make_safe()
            self.unconfirmed = station.make_safe()

    def _leaving(self) -> bool:
        return self._closing or self._reopen or self._order is not None

    def _monitor(self, station: Station) -> None:
        link, field_due = station.link, 0.0
        all_read = len(self.feed.parameters) == len(PARAMETERS)
        identified = link.latest.boot if link.latest and all_read else None
        if not link.received:
            identified = self._identify_board(station)
        while not self._leaving():
            if link.live and link.latest and link.latest.boot != identified:
                identified = self._identify_board(station)
            if self._field and station.now >= field_due:
                field_due = station.now + _FIELD_EVERY_S
                track, since = self._field
                station.cage.ask(track.at(station.now - since))
            station.step()

    def _identify_board(self, station: Station) -> int | None:
        """Stops a board that is new to us and reads its parameters. Returns its boot number."""
        try:
            board.connect(station)
            board.read_parameters(station)
        except board.BoardWasReset:
            return None
        except BenchFault as error:
            station.event("alarm", "bench_fault", str(error))
        return station.link.latest.boot if station.link.latest else None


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
