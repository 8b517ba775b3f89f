"""All that a test says to a board that runs Tumblebench's firmware."""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import Any

from flight_sw.dictionary import messages, states
from ground_station.devices.errors import BenchFault, Stopped
from ground_station.devices.link.commands import Command
from ground_station.devices.link.frames import Frame
from ground_station.procedures.conductor import preparation
from ground_station.procedures.conductor.release_monitor import ReleaseMonitor
from ground_station.procedures.conductor.resumptions import ARMED_BY_HAND, Resumptions
from ground_station.station import board
from ground_station.station.station import Observer, Station
from ground_station.station.timeline import Timeline
from sim_reference.analysis.gyro_calibration import GyroCalibration
from sim_reference.scenario.scenario import Scenario

_ARMED_WITHIN_S = 5.0
_RESTORE_WITHIN_S = 2.0


class FirmwareControl(Observer):
    """`check` raises if the bench has a fault. It is called before anything is armed."""

    def __init__(
        self, station: Station, scenario: Scenario, timeline: Timeline, check: Callable[[], None]
    ) -> None:
        self.parameters: dict[str, float] = {}  # as they are now, once the gyro is calibrated
        self.gyro: GyroCalibration | None = None
        self._station, self._scenario, self._timeline = station, scenario, timeline
        self._check = check
        self._record: dict[str, Any] = {}
        self._release: ReleaseMonitor | None = None
        self._resumptions = Resumptions()
        self._boot = -1  # the boot of the board that has our parameters
        self._logging = self._unconfirmed = self._freeze_check_off = False

    def record(self) -> dict[str, Any]:
        """The keys of run.json that tell of the board."""
        if self.gyro is None or self._release is None:
            return self._record
        return self._record | {"gyro": dataclasses.asdict(self._release.completed(self.gyro))}

    def connect(self) -> None:
        station, self._logging = self._station, False
        self._record["firmware"] = dataclasses.asdict(preparation.check_board(station))
        self._boot = station.link.latest.boot if station.link.latest else -1
        self._freeze_check_off = True
        preparation.send_parameters(station, self._scenario)

    def check_sensors(self) -> None:
        preparation.check_sensors(self._station, self._scenario)

    def calibrate(self) -> None:
        """The table is at rest."""
        self.gyro = preparation.calibrate_gyro(self._station, self._scenario)
        self.parameters.update(board.read_parameters(self._station))
        self._record["parameters"] = dict(self.parameters)
        self._freeze_check_off = not self.parameters[preparation.FROZEN_AFTER]
        self._logging = True

    def align(self) -> None:
        """The table is still at rest, at the scenario's attitude. The board tracks it from here."""
        assert self.gyro
        with contextlib.suppress(board.Refused):  # earlier firmware lacks the command
            board.command(self._station, messages.ALIGN)
            self.gyro = dataclasses.replace(self.gyro, aligned=True)
        self._release = ReleaseMonitor(board.listen(self._station, 1)[0])
        if self._was_reset():
            raise board.BoardWasReset("the board keeps resetting; check its power supply")

    def start(self) -> None:
        assert self._station.link.latest
        self._timeline.expect_start(self._station.link.latest)
        self._start_mode()

    def supervise(self) -> None:
        """Called at each step of the test. It resumes one that was interrupted."""
        station, latest = self._station, self._station.link.latest
        if latest and latest.mode == states.SAFE:
            board.check_law(station)
            if not self._was_interrupted():
                raise Stopped("the board was put into safe mode")
            self._check_may_resume()
            station.event("step", "resuming", "resuming the test")
            self._start_mode()
        elif self._unconfirmed and station.link.live:
            with contextlib.suppress(board.BoardWasReset):
                held = board.read_parameters(station)
                if not self._was_reset():
                    self._log_changes(held)
            self._unconfirmed = False

    def finish(self) -> None:
        """The test's time is up."""
        board.check_law(self._station)
        if self._was_interrupted():  # unseen, in a gap that ran past the end
            self._check_may_resume()

    def restore(self) -> None:
        """The bench is safe. The board is not left without its check for a frozen gyro."""
        self._logging = False
        if self._freeze_check_off and self._station.link.live:
            with contextlib.suppress(BenchFault, Stopped, OSError):
                preparation.restore_freeze_check(self._station, _RESTORE_WITHIN_S)

    def on_frame(self, frame: Frame, now: float) -> None:
        if self._release is not None:
            self._release.on_frame(frame, now)

    def on_command(self, command: Command) -> None:
        """Every change of a parameter is recorded, whoever makes it."""
        if command.opcode == messages.SET and self._logging:
            if command.state == "answered":
                self._log_changes(self._station.link.dictionary.values_in(command))
            elif command.state in ("timed out", "cancelled"):  # perhaps only its answer was lost
                self._unconfirmed = True

    def _log_changes(self, held: dict[str, float]) -> None:
        for name, value in held.items():
            if (before := self.parameters[name]) != value:
                self.parameters[name] = value
                if not self._timeline.started:
                    self._record["parameters"][name] = value
                message = f"{name} was changed from {before:g} to {value:g}"
                self._station.event("parameter", "parameter_changed", message, name, value)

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
                board.check_law(self._station)
                if not self._was_interrupted():
                    raise
            else:
                return
            self._check_may_resume()

    def _try_to_start_mode(self) -> None:
        station, link, groups = self._station, self._station.link, self._scenario.actuators
        # These start straight after the operator's word or not at all: soon they will step closer.
        until = station.now + (_ARMED_WITHIN_S if groups & ARMED_BY_HAND else board.PATIENCE_S)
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

    def _check_may_resume(self) -> None:
        self._resumptions.allow(self._station.now, self._scenario.actuators)
