"""One test, from checking the link to a closed run folder."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path

from ground_station.bench.operator import HOLD_STILL, TURN_AND_RETURN, Operator, release_request
from ground_station.devices.errors import BenchFault, Stopped
from ground_station.devices.link.lines import LineLink
from ground_station.procedures.cage import follow as cage_procedures
from ground_station.procedures.conductor import ambient, preparation
from ground_station.procedures.conductor.firmware_control import FirmwareControl
from ground_station.procedures.conductor.judging import judge_run
from ground_station.procedures.conductor.own_firmware_control import OwnFirmwareControl
from ground_station.procedures.conductor.plan import Plan
from ground_station.procedures.conductor.watch import Watch
from ground_station.run_folder import layout
from ground_station.run_folder.recorder import Recorder
from ground_station.run_folder.run import load_run
from ground_station.station import board
from ground_station.station.station import Station
from ground_station.station.timeline import Timeline
from sim_reference.analysis.preflight import noise_warnings
from sim_reference.analysis.verdict import Verdict
from sim_reference.diagnosis.comparison import Comparison
from sim_reference.scenario.scenario import Scenario

_FIELD_EVERY_S = 0.5
_BACKLOG_WITHIN_S = 15.0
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
        self.comparison: Comparison | None = None  # if the verdict needed one
        self.wall_s = 0.0  # of the test, without the judging
        shared = (plan.scenario, self.timeline, self._check)
        self._control = (
            OwnFirmwareControl(station, station.link, *shared)
            if isinstance(station.link, LineLink)
            else FirmwareControl(station, *shared)
        )
        self.parameters = self._control.parameters
        self._station, self._scenario = station, plan.scenario
        self._operator = station.bench.operator or operator
        bench = station.bench
        self._field_is_known = station.has_cage or ambient.is_given(bench.settings)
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
        observers = station.observers[:0] = [self._recorder, self.watch, self._control]
        start = time.perf_counter()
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
            self._control.restore()
        finally:
            self._manifest["link"] = {
                "lost_frames": link.lost + link.missing - lost_before,
                "corrupt_frames": link.corrupt - corrupt_before,
            }
            for observer in observers:
                station.observers.remove(observer)
            self._recorder.close()
            self.folder, self.wall_s = self._recorder.folder, time.perf_counter() - start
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
        of_cage = self._station.has_cage and self._station.cage.fault
        if trouble := of_cage or self._recorder.trouble or self.watch.trouble:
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
        station, control = self._station, self._control
        self._begin("checking_link")
        control.connect()
        self._begin("checking_sensors")
        control.check_sensors()
        if station.has_cage:
            cage_procedures.connect(station)
        if isinstance(control, FirmwareControl):  # another firmware calibrates its own gyro
            self._calibrate(control)
            self._record_ambient_field()
        if station.has_cage:
            self._begin("raising_field")
            station.cage.ask(self.plan.track.at(0.0))
            cage_procedures.settle(station)
        control.align()
        self._check()
        self._write_manifest()

    def _calibrate(self, control: FirmwareControl) -> None:
        simulation = self._station.bench.simulation
        self._by_hand(_hold_request(self._scenario), simulation.hold if simulation else None)
        self._begin("measuring_bias")
        control.calibrate()
        if (gyro := control.gyro) is not None:
            self.watch.allow_for(gyro)
            if not self.plan.warned_of_noise:
                for warning in noise_warnings(self._scenario, gyro):
                    self._station.event("warning", "gyro_noise", warning)
            if gyro.is_quiet and self._scenario.actuators:
                self._try_quiet_gyro()

    def _try_quiet_gyro(self) -> None:
        """At rest a quiet gyro reads like a frozen one. Only a turn tells them apart."""
        station, simulation = self._station, self._station.bench.simulation
        with board.live_frames(station) as frames:
            board.listen(station, 1)
            if simulation is not None:
                station.pause(simulation.swing())
            self._by_hand(TURN_AND_RETURN, simulation.hold if simulation else None)
            board.listen(station, 2)
        preparation.check_gyro_responds(station, frames)

    def _release(self) -> None:
        """Nothing is armed while hands are on the table."""
        station, simulation = self._station, self._station.bench.simulation
        self._begin("releasing")
        if simulation is not None:
            station.pause(simulation.spin_up())
        self._by_hand(release_request(self._scenario), simulation.release if simulation else None)
        self._control.start()
        self._record_ambient_field()
        self._begin("testing")

    def _supervise(self) -> None:
        station, link, timeline = self._station, self._station.link, self.timeline
        field_due = 0.0
        while timeline.latest_s < self._scenario.duration_s:
            if self.watch.is_met(timeline.of_board(link.complete_ms)):
                return
            if station.has_cage and station.now >= field_due:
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
            self._control.supervise()
            before = station.now
            station.step()
            if station.now - before > board.PATIENCE_S:
                raise BenchFault(f"the station was asleep for {station.now - before:.0f} s")
        self._control.finish()

    def _record_ambient_field(self) -> None:
        """With no cage the run is compared in this field, which is the first that was measured."""
        frame = self._station.link.latest
        if self._field_is_known or frame is None:
            return
        if field_ut := ambient.measured_ut(self._scenario, frame):
            self._manifest["scenario"]["field"] = {"constant_ut": field_ut}
            self._field_is_known = True

    def _write_manifest(self) -> None:
        self._manifest |= self._control.record()
        layout.write_manifest(self.folder, self._manifest)

    def _conclude(self, failure: BaseException | None) -> Verdict:
        if failure is None:
            self._write_manifest()
            verdict, self.comparison = judge_run(load_run(self.folder))
        else:
            verdict = Verdict("aborted", f"Ended early: {str(failure) or type(failure).__name__}.")
        self._manifest |= layout.verdict_keys(verdict)
        try:
            self._write_manifest()
        except OSError:
            if failure is None:
                raise
        self.step_code = self.step = "done"
        self._station.event("verdict", verdict.word, f"{verdict.word}: {verdict.reason}")
        return verdict


def _hold_request(scenario: Scenario) -> str:
    roll, pitch, yaw = scenario.body.attitude_deg
    attitude = f"roll {roll:g}°, pitch {pitch:g}°, yaw {yaw:g}°"
    return f"{HOLD_STILL} Its attitude at rest counts as {attitude}."
