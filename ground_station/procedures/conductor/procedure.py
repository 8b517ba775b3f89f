"""One test, from checking the link to a closed run folder."""

import contextlib
import dataclasses
from collections.abc import Callable
from pathlib import Path

from flight_sw.dictionary import states
from ground_station.bench.operator import HOLD_STILL, Operator, release_request
from ground_station.devices.errors import BenchFault, Stopped
from ground_station.procedures.cage import follow as cage_procedures
from ground_station.procedures.conductor import preparation
from ground_station.procedures.conductor.plan import Plan
from ground_station.procedures.conductor.watch import Watch
from ground_station.run_folder import layout
from ground_station.run_folder.recorder import Recorder
from ground_station.run_folder.run import read_telemetry
from ground_station.station import board
from ground_station.station.station import Station
from ground_station.station.timeline import Timeline
from sim_reference.analysis.verdict import Verdict, judge

_FIELD_EVERY_S = 0.5
_BACKLOG_WITHIN_S = 15.0
_VALVES_WITHIN_S = 5.0
_MAX_RESUMPTIONS = 6  # within the time for which a lost link is waited for
_MAX_RESETS = 3  # while preparing; more means that something is wrong with the board
_STEPS = {
    "checking_link": "checking the link",
    "checking_sensors": "checking the sensors and the cage",
    "measuring_bias": "measuring the gyro's bias",
    "raising_field": "bringing up the field",
    "releasing": "releasing",
    "testing": "testing",
    "making_safe": "making safe",
}


class Conductor:
    """`step`, `timeline`, `watch` and `parameters` may be read from any thread while it runs."""

    def __init__(self, station: Station, plan: Plan, folder: Path, operator: Operator) -> None:
        self.plan, self.folder = plan, folder
        self.step_code = self.step = "starting"
        self.timeline = Timeline(plan.scenario.duration_s)
        self.watch = Watch(plan.scenario, self.timeline)
        self.parameters: dict[str, float] = {}
        self._station, self._scenario = station, plan.scenario
        self._operator = station.bench.operator or operator
        self._resumptions: list[float] = []
        self._boot = -1  # the boot of the board that has our parameters
        bench = station.bench
        self._manifest = layout.new_manifest(folder, "test", self._scenario.name, self._scenario)
        self._manifest |= {
            "bench_kind": bench.settings.kind,
            "bench": bench.settings.as_data(),
            "seed": bench.seed,
            "interpreter": bench.interpreter,
        }
        if bench.interpreter_version:
            self._manifest["versions"][bench.interpreter] = bench.interpreter_version
        check_disk = bench.simulation.check_disk if bench.simulation else None
        self._recorder = Recorder(folder, self._scenario, self.timeline, check_disk)
        layout.write_manifest(folder, self._manifest)

    def conduct(self) -> Verdict:
        """However it ends, the bench is made safe and the run kept before an error is raised."""
        station, link = self._station, self._station.link
        station.observers[:0] = [self._recorder, self.watch]
        lost_before, corrupt_before = link.lost, link.corrupt
        failure: BaseException | None = None
        try:
            for warning in self.plan.warnings:
                station.event("warning", "preflight", warning)
            self._prepare()
            self._release()
            self._supervise()
        except BaseException as error:
            failure = error
        try:
            self.timeline.end()
            with contextlib.suppress(OSError):
                self._begin("making_safe")
            # An unconfirmed switch-off matters more than whatever else ended the test.
            if (unconfirmed := station.make_safe()) and isinstance(failure, Exception | None):
                failure = BenchFault(
                    "; ".join([*([str(failure)] if failure else []), *unconfirmed])
                )
            if failure is None:
                with contextlib.suppress(Stopped):
                    station.until(lambda: not link.missing, _BACKLOG_WITHIN_S)
        finally:
            self._manifest["link"] = {
                "lost_frames": link.lost + link.missing - lost_before,
                "corrupt_frames": link.corrupt - corrupt_before,
            }
            station.observers.remove(self._recorder)
            station.observers.remove(self.watch)
            self._recorder.close()
        if failure is None and self._recorder.trouble:
            failure = BenchFault(self._recorder.trouble)
        verdict = self._conclude(failure)
        if failure is not None:
            raise failure
        return verdict

    def _begin(self, code: str) -> None:
        self.step_code, self.step = code, _STEPS[code]
        self._station.event("step", code, self.step)

    def _by_hand(self, request: str, virtually: Callable[[], None] | None) -> None:
        if virtually is not None:
            virtually()
        else:
            done = self._operator(request)
            while not done():
                self._check()
                self._station.step()

    def _check(self) -> None:
        if trouble := self._station.cage.fault or self._recorder.trouble:
            raise BenchFault(trouble)

    def _prepare(self) -> None:
        for resets in range(_MAX_RESETS + 1):
            try:
                self._prepare_once()
            except board.BoardWasReset:
                if resets == _MAX_RESETS:
                    raise
            else:
                return

    def _prepare_once(self) -> None:
        station, simulation = self._station, self._station.bench.simulation
        self._begin("checking_link")
        self._manifest["firmware"] = dataclasses.asdict(preparation.check_board(station))
        self._boot = station.link.latest.boot if station.link.latest else -1
        preparation.send_parameters(station, self._scenario)
        self._begin("checking_sensors")
        preparation.check_sensors(station, self._scenario)
        cage_procedures.connect(station)
        self._by_hand(HOLD_STILL, simulation.hold if simulation else None)
        self._begin("measuring_bias")
        preparation.measure_gyro_bias(station)
        self._begin("raising_field")
        station.cage.ask(self.plan.track.at(0.0))
        cage_procedures.settle(station)
        self.parameters = self._manifest["parameters"] = board.read_parameters(station)
        if self._was_reset():
            raise board.BoardWasReset("the board keeps resetting; check its power supply")
        self._check()
        layout.write_manifest(self.folder, self._manifest)

    def _release(self) -> None:
        """Nothing is armed while hands are on the table."""
        station, simulation = self._station, self._station.bench.simulation
        self._begin("releasing")
        self._by_hand(release_request(self._scenario), simulation.release if simulation else None)
        assert station.link.latest
        self.timeline.expect_start(station.link.latest)
        self._start_mode()
        self._begin("testing")

    def _was_reset(self) -> bool:
        latest = self._station.link.latest
        return latest is not None and latest.boot != self._boot

    def _was_interrupted(self) -> bool:
        """Whether a reset or a lost link, and not a person, has disarmed the board."""
        latest = self._station.link.latest
        return self._was_reset() or (latest is not None and bool(latest.faults & states.TIMED_OUT))

    def _start_mode(self) -> None:
        """Takes the board, as it may be after a reset, into the test's mode."""
        while True:
            try:
                self._try_to_start_mode()
            except board.BoardWasReset:
                pass
            except board.Refused:
                if not self._was_interrupted():
                    raise
            else:
                return
            self._check_may_resume()

    def _try_to_start_mode(self) -> None:
        station, link, groups = self._station, self._station.link, self._scenario.actuators
        # Valves fire straight after the operator's word or not at all: soon they will step closer.
        until = station.now + (_VALVES_WITHIN_S if groups & states.VALVES else board.PATIENCE_S)
        if self._was_reset() and link.latest:
            boot = link.latest.boot
            board.set_parameters(station, self.parameters)
            self._boot = boot
        self._check()
        if groups:
            board.arm(station, groups, until - station.now)
        if self._was_reset():
            raise board.BoardWasReset("the board has reset")
        try:
            board.change_mode(station, self._scenario.control.mode, until - station.now)
        except board.Unanswered:
            if board.listen(station, 1)[0].mode == states.SAFE:  # else only the answer was lost
                raise
        board.listen(station, 2)  # frames that were on their way show the old mode

    def _supervise(self) -> None:
        station, link, timeline = self._station, self._station.link, self.timeline
        field_due = 0.0
        while timeline.latest_s < self._scenario.duration_s:
            if self.watch.is_met(timeline.of_board(link.complete_ms)):
                return
            if station.now >= field_due:
                field_due = station.now + _FIELD_EVERY_S - 1e-6
                middle = (timeline.at(station.now) or 0.0) + _FIELD_EVERY_S / 2
                station.cage.ask(self.plan.track.at(middle))
            self._check()
            latest = link.latest
            assert latest
            if station.now - link.heard_at > board.PATIENCE_S:
                raise BenchFault(f"the link has been down for {board.PATIENCE_S:g} s")
            if timeline.latest_s - self.watch.trusted_at_s > board.PATIENCE_S:
                raise BenchFault(f"for {board.PATIENCE_S:g} s, {'; '.join(latest.fault_meanings)}")
            if latest.mode == states.SAFE:
                if not self._was_interrupted():
                    raise Stopped("the board was put into safe mode")
                self._check_may_resume()
                station.event("step", "resuming", "resuming the test")
                self._start_mode()
            before = station.now
            station.step()
            if station.now - before > board.PATIENCE_S:
                raise BenchFault(f"the station was asleep for {station.now - before:.0f} s")
        if self._was_interrupted():  # unseen, in a gap that ran past the end
            self._check_may_resume()

    def _check_may_resume(self) -> None:
        if self._scenario.actuators & states.VALVES:
            raise BenchFault(
                "a reset or a lost link has disarmed the valves, and only an operator arms them"
            )
        self._resumptions = [*self._resumptions[-_MAX_RESUMPTIONS:], self._station.now]
        recent = self._station.now - self._resumptions[0] < board.PATIENCE_S
        if len(self._resumptions) > _MAX_RESUMPTIONS and recent:
            raise BenchFault("the board keeps resetting or losing the link; check its power supply")

    def _conclude(self, failure: BaseException | None) -> Verdict:
        if failure is None:
            verdict = judge(self._scenario, read_telemetry(self.folder, []))
        else:
            verdict = Verdict("aborted", f"Ended early: {str(failure) or type(failure).__name__}.")
        self._manifest |= layout.verdict_keys(verdict)
        try:
            layout.write_manifest(self.folder, self._manifest)
        except OSError:
            if failure is None:
                raise
        self.step_code = self.step = "done"
        self._station.event("verdict", verdict.word, f"{verdict.word}: {verdict.reason}")
        return verdict
