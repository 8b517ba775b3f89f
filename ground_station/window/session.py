"""The thread that owns the bench. It stands by between tests, and runs each as `tumble run` does.

Every public method returns at once, and is for the window's thread.
"""

import logging
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path

from ground_station.bench.file import BenchSettings
from ground_station.bench.opening import open_bench
from ground_station.devices.errors import BenchFault, Stopped
from ground_station.procedures.conductor.plan import Plan
from ground_station.procedures.conductor.procedure import Conductor
from ground_station.station import board
from ground_station.station.station import Observer, Station
from ground_station.window.feed import DoctorDone, Feed, SessionError, Status
from ground_station.window.manual_control import ManualControl
from ground_station.window.outputs import OutputState
from ground_station.workflows.doctor import check_bench
from ground_station.workflows.run import record_test
from sim_reference.files.errors import InputError
from sim_reference.scenario.files import builtin_files, load_scenario
from sim_reference.scenario.scenario import Scenario

STOPPED = "stopped by the operator"


class Session(Observer):
    """Each test opens the bench afresh, so that a seed gives the run that `tumble run` gives."""

    def __init__(
        self,
        settings: BenchSettings,
        outputs: OutputState,
        scenario: Scenario,
        seed: int,
        speed: float | None,
        has_board: bool,
    ) -> None:
        self.settings, self.outputs, self.seed, self.speed = settings, outputs, seed, speed
        self.feed, self.manual = Feed(), ManualControl(settings, self.record)
        self.request: str | None = None  # what the operator is asked to do, until `done`
        self.closing = False
        self.parameters: dict[str, float] = {}  # those of the last test, at its release
        self._scenario, self._has_board = scenario, has_board
        self._station: Station | None = None
        self._conductor: Conductor | None = None
        self._order: Callable[[], None] | None = None  # the procedure that is to run next
        self._stop_reason: str | None = None
        self._reopen = self._standing_by = False
        self._events: deque[tuple[str, str, str, str]] = deque()
        self._thread = threading.Thread(target=self._run, name="station", daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def start_test(self, plan: Plan, out: Path | None) -> None:
        """Its end is among the feed's updates, as an Outcome or a SessionError."""
        self._begin(lambda: self._test(plan, out))

    def start_doctor(self) -> None:
        """Each Check is among the feed's updates, and then DoctorDone or a SessionError."""
        self._begin(self._doctor)

    def stop(self, reason: str = STOPPED) -> None:
        self._stop_reason = reason
        if self.outputs.armed:  # the clock starts here, in case the station's thread hangs
            self.outputs.expect_stop()
        self._interrupt(reason)

    def close(self, reason: str) -> None:
        """`running` is false once the bench is safe, or `outputs` says that it may not be."""
        self.stop(reason)
        self.closing = True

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

    def on_step(self, now: float) -> None:
        station = self._station
        assert station
        while self._events:
            station.event(*self._events.popleft())
        if self._conductor and not self._conductor.timeline.started:
            self.parameters = dict(self._conductor.parameters)
        if simulation := station.bench.simulation:
            if self._standing_by:
                simulation.speed = None if self._leaving() else 1.0
            else:
                simulation.speed = self.speed if self._conductor and not self._stop_reason else None

    def _begin(self, procedure: Callable[[], None]) -> None:
        self._stop_reason, self._order = None, procedure
        self._interrupt("a procedure begins")

    def _interrupt(self, reason: str) -> None:
        if station := self._station:
            station.stop(reason)

    def _run(self) -> None:
        while not self.closing:
            order, self._order = self._order, None
            self._standing_by = order is None
            try:
                (order or self._stand_by)()
            except Exception as error:
                if not isinstance(error, BenchFault | InputError | OSError):
                    logging.getLogger(__name__).exception("the station's thread failed")
                self.feed.updates.append(SessionError(str(error) or type(error).__name__))
                if order is None:
                    return  # the bench cannot be opened, and trying again is for the operator
            finally:
                self._station = self._conductor = self.request = None
                self.manual.attach(None)
                self.feed.status = Status()

    def _attach(self, station: Station, conductor: Conductor | None = None) -> list[Observer]:
        self.feed.attach(station, conductor)
        self.outputs.attach(station)
        self._conductor, self._station = conductor, station
        self.manual.attach(station)
        if not self._standing_by and (reason := self._stop_reason):  # it came during the opening
            station.stop(reason)
        return [self.outputs, self.feed, self.manual, self]

    def _test(self, plan: Plan, out: Path | None) -> None:
        self._scenario = plan.scenario
        self.feed.updates.append(
            record_test(plan, self.settings, self._ask, out, self.seed, self.speed, self._attach)
        )

    def _doctor(self) -> None:
        scenario, tell = load_scenario(builtin_files()["detumble"]), self.feed.updates.append
        try:
            found = check_bench(self.settings, scenario, self.seed, self._ask, tell, self._attach)
        except Stopped as stop:
            tell(DoctorDone(f"Not finished: {stop}."))
        else:
            remarks = ["The board prints:", *found.heard] if found.heard else []
            if keys := found.proposed_keys:
                remarks += ["These keys of [telemetry] may describe it:", keys.rstrip()]
            tell(DoctorDone(found.summary, tuple(remarks)))

    def _ask(self, request: str) -> Callable[[], bool]:
        self.request = request
        return lambda: self.request is None

    def _stand_by(self) -> None:
        self._reopen = False
        scenario = self._scenario.model_copy(update={"faults": ()})
        with (
            open_bench(self.settings, scenario, self.seed, 1.0, board=self._has_board) as bench,
            Station(bench) as station,
        ):
            station.observers += self._attach(station)
            while not self._leaving():
                try:
                    self._monitor(station)
                except Stopped as stop:
                    if not self._leaving():
                        station.event("step", "stopped", str(stop))
                        self.manual.switch_off(station)
            station.make_safe()

    def _leaving(self) -> bool:
        return self.closing or self._reopen or self._order is not None

    def _monitor(self, station: Station) -> None:
        link, dictionary, named_for = self.feed.link, self.feed.dictionary, None
        identified = link.latest.boot if link and link.latest and self.feed.parameters else None
        if link and dictionary and not link.received:
            dictionary.expect(named_for := self._scenario)
            identified = self._identify_board(station)
        while not self._leaving():
            if link and dictionary and link.live and link.latest:
                if link.latest.boot != identified:
                    identified = self._identify_board(station)
                elif named_for is not self._scenario:  # its law gives names to some parameters
                    dictionary.expect(named_for := self._scenario)
                    self.manual.later(board.read_parameters)
            self.manual.stand_by(station)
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
