"""All that the window shows and can be asked to do, without the widgets. One thread uses it."""

import time
from collections.abc import Callable
from functools import partial
from operator import call
from pathlib import Path

from ground_station.devices.link.link import STALE_S
from ground_station.procedures.conductor.plan import Plan, plan_test
from ground_station.procedures.doctor.checks import Check
from ground_station.run_folder.naming import check_free
from ground_station.run_folder.run import Run
from ground_station.window import review
from ground_station.window.background_jobs import BackgroundJobs
from ground_station.window.connection import BenchChoice, Connection
from ground_station.window.doctor_progress import DoctorProgress
from ground_station.window.event_log import EventLog
from ground_station.window.feed import (
    CommandState,
    DoctorDone,
    LogEntry,
    Opened,
    Sample,
    SessionError,
    Status,
    Update,
)
from ground_station.window.live_run import LiveRun
from ground_station.window.manual_control import ManualControl
from ground_station.window.notice import Notice, arming_question, law_question, verdict_notice
from ground_station.window.outputs import OutputState
from ground_station.window.plot_data import PlotData
from ground_station.window.scenario_draft import ScenarioDraft
from ground_station.window.session import STOPPED, Session
from ground_station.workflows.run import Outcome, report_outcome
from sim_reference.analysis.actuators import kinds_of
from sim_reference.files.errors import InputError
from sim_reference.scenario.scenario import Scenario

CLOSED = "the window was closed"


class ViewModel:
    def __init__(
        self,
        bench: BenchChoice,
        draft: ScenarioDraft,
        seed: int = 0,
        speed: float | None = 1.0,
        out: Path | None = None,
    ) -> None:
        self.draft, self.seed, self.speed = draft, seed, speed
        self.connection = Connection(bench, self._new_session)
        self.plan: Plan | None = None  # of the test under way
        self.planning = False
        self.doctor: DoctorProgress | None = None
        self.recorded: list[Path] = []  # the folders of this window's tests
        self.live = LiveRun(draft.scenario)
        self.review: review.Review | None = None
        self.notice: Notice | None = None
        self.log = EventLog()
        self.jobs = BackgroundJobs("jobs")
        self._simulations = BackgroundJobs("twin")  # a report must not delay the twin's alarm
        self._out = out  # for the first test only: a folder is never overwritten
        self._attempt = 0
        self._updated_at = time.monotonic()

    @property
    def scenario(self) -> Scenario:
        return self.draft.scenario

    @property
    def session(self) -> Session | None:
        return self.connection.session

    @property
    def busy(self) -> bool:
        """With a test or the doctor."""
        return self.planning or self.plan is not None or bool(self.doctor and self.doctor.running)

    @property
    def idle(self) -> bool:
        """Whether the chosen bench is connected, and stands by."""
        return self.connection.ready is not None and not self.busy

    @property
    def status(self) -> Status:
        return self.session.feed.status if self.session else Status()

    @property
    def hung(self) -> bool:
        """Whether the station's thread has stopped stepping, so that `status` is old."""
        slow = 1.0 if self.connection.shown.real else min(self.speed or 1.0, 1.0)
        return time.monotonic() - self.status.wall_s > STALE_S / slow

    @property
    def stale(self) -> bool:
        return not self.status.live or self.hung

    @property
    def data(self) -> PlotData:
        return self.review.data if self.review else self.live.data

    @property
    def run(self) -> Run | None:
        """The recorded run that is on the plots."""
        return self.review.run if self.review else self.live.finished

    @property
    def time_s(self) -> float:
        return self.review.time_s if self.review else self.live.time_s

    def values(self) -> dict[str, float]:
        """Those of the moment under review, or else the last that the board sent."""
        if self.review:
            return self.data.history.at(self.time_s)
        return self.live.values(self.status.latest)

    def choose_bench(self, bench: BenchChoice) -> None:
        """The bench that was open is made safe and left. A real one waits for `connect`."""
        if not self.busy:
            self.connection.choose(bench, connect=not bench.real)
            self.notice = None
            self.update()

    def connect(self) -> None:
        """To the chosen bench, as its file is now."""
        if not self.busy:
            self.connection.choose(self.connection.chosen.reread(), connect=True)
            self.review = self.notice = None
            self.update()

    def choose_scenario(self, draft: ScenarioDraft) -> None:
        if self.busy:
            return
        before, self.draft = self.scenario, draft
        if draft.scenario != before:
            if self.session:
                self.session.use(draft.scenario)
            if self.live.finished is None:
                self.clear_plots()

    def set_speed(self, speed: float | None) -> None:
        self.speed = speed
        if self.session:
            self.session.speed = speed

    def clear_plots(self) -> None:
        """They go on to show whatever the bench does."""
        if self.live.finished is not None and self.review is None:
            self.notice = None
        self.live = LiveRun(self.scenario)

    def check_files(self) -> None:
        """Refuses a test without a board, or if the bench's or the scenario's file has changed."""
        self.connection.check_file()
        if not (bench := self.connection.chosen).has_board:
            raise InputError(
                f"A test needs a board, and the {bench.name} names no radio.port or "
                "telemetry.port. Drive its cage in the Cage tab, or with `tumble cage`."
            )
        if (draft := self.draft.reread()).scenario != self.scenario:
            self.choose_scenario(draft)
            raise InputError(
                f"{draft.path.name} or its law has changed, and was read again. Click Start again."
            )

    def start_question(self) -> str:
        """What the operator must agree to before `start_test`, if anything."""
        self.check_files()
        own_firmware = self.connection.chosen.settings.telemetry is not None
        kinds = [kind for kind in kinds_of(self.scenario) if kind.confirm_arming]
        law = "" if own_firmware else law_question(self.scenario)
        return f"{law} {arming_question(kinds)}".strip()

    def start_test(self) -> None:
        if not self.idle:
            return
        check_free(self._out)
        self.check_files()
        scenario, settings, attempt = self.scenario, self.connection.chosen.settings, self._attempt
        self.review, self.planning = None, True
        self.notice = Notice("plain", "Simulating the test. The first time, this takes a while.")

        def begin(plan: Plan) -> None:
            if attempt == self._attempt and self.session:
                self.planning, self.plan, self.notice = False, plan, None
                if plan.warnings:
                    self.notice = Notice("warning", " ".join(plan.warnings))
                self.session.start_test(plan, self._out)

        def refuse(message: str) -> None:
            if attempt == self._attempt:
                self.planning = False
                self.show_error(message)

        self._simulations.run(lambda: plan_test(scenario, settings), begin, refuse)

    def start_doctor(self) -> None:
        if self.idle and self.session:
            self.connection.check_file()
            self.doctor = DoctorProgress(self.connection.chosen.name, time.strftime("%H:%M"))
            self.review = self.notice = None
            self.clear_plots()
            self.session.start_doctor()

    def stop(self, reason: str = STOPPED) -> None:
        self._forget_planning()
        if self.session:
            self.session.stop(reason)
        else:
            self.notice = Notice("warning", "No bench is connected, so STOP has reached nothing.")

    def close(self, reason: str = CLOSED) -> None:
        """Go on updating until the connection is no longer open."""
        self._forget_planning()
        self.connection.close(reason)

    def finish(self) -> None:
        """Closes, and waits for the bench to be safe and for the last report."""
        self.close()
        if self.session:
            self.session.join()
        self.update()
        self.jobs.finish()
        self._simulations.finish()

    def attempt(self, action: Callable[[], object]) -> None:
        """Bad input becomes the notice."""
        try:
            action()
        except InputError as error:
            self.show_error(str(error))

    def command(self, action: Callable[[ManualControl], None]) -> None:
        """An operator's command. The plots leave a finished test, to show what comes of it."""
        if session := self.connection.ready:
            if self.live.finished:
                self.clear_plots()
            self.attempt(lambda: action(session.manual))

    def note(self, text: str) -> None:
        if self.session and text.strip():
            self.session.record("note", "operator_note", text.strip())

    def show_error(self, message: str) -> None:
        self.notice = Notice("bad", message)

    def open_run(self, folder: Path, *overlaid: Path) -> None:
        self.notice = Notice("plain", f"Opening {folder}")
        self.jobs.run(
            partial(review.open_review, folder, *overlaid), self.show_review, self.show_error
        )

    def show_review(self, opened: review.Review) -> None:
        if not self.busy:
            self.review, self.notice = opened, verdict_notice(opened.run)

    def leave_review(self) -> None:
        self.review = self.notice = None
        if not (self.connection.open or self.connection.chosen.real):
            self.attempt(self.connect)

    def update(self, when_idle: Callable[[Callable[[], None]], object] = call) -> None:
        """Takes in all that has happened since the last call.

        The twin is set to work through `when_idle`, so that it does not compete with the painting.
        """
        now = time.monotonic()
        if self.review:
            self.review.play_on(now - self._updated_at)
        self._updated_at = now
        ended = not self.connection.open  # asked first, so that its last update is not missed
        if session := self.session:
            self._take_updates(session)
            if ended:
                self.log.begin("")
                self._end_procedure("Not finished: the bench was closed.")
                if self.live.finished is None:  # they would pass for the next bench's
                    self.clear_plots()
            elif self.live.twin and self.plan:
                when_idle(self.live.twin.follow)
        if ended:
            self.connection.advance()
        self.jobs.collect()
        self._simulations.collect()

    def _new_session(self, bench: BenchChoice, outputs: OutputState) -> Session:
        self.clear_plots()
        self.log.entries, self.log.commands = [], {}
        self.log.begin(f"opening the {bench.name}")
        scenario = self.scenario
        return Session(bench.settings, outputs, scenario, self.seed, self.speed, bench.has_board)

    def _end_procedure(self, doctor_summary: str) -> None:
        self.plan = None
        if self.doctor and self.doctor.running:
            self.doctor.summary = doctor_summary

    def _forget_planning(self) -> None:
        self._attempt += 1
        if self.planning:
            self.planning, self.notice = False, None

    def _take_updates(self, session: Session) -> None:
        updates = session.feed.updates
        samples: list[Sample] = []
        for _ in range(len(updates)):
            item = updates.popleft()
            if isinstance(item, Sample):
                if item.in_test and self.live.twin is None and self.plan:
                    self.live.begin_test(self.plan, self._simulations, session)
                samples.append(item)
                continue
            if isinstance(item, Opened | Outcome):
                self.live.add(samples)
                samples.clear()
            self._take(item)
        self.live.add(samples)

    def _take(self, item: Update) -> None:
        if isinstance(item, LogEntry):
            self.log.add(item)
            self.live.take(item)
        elif isinstance(item, CommandState):
            self.log.add_command(item)
        elif isinstance(item, Opened):
            origin = f"{self.connection.shown.name} between tests"
            if item.testing:
                number, now = len(self.recorded) + 1, time.strftime("%H:%M")
                origin, self.log.entries = f"test {number} ({self.scenario.name}, {now})", []
            self.log.begin(origin)
            if item.testing or not (self.live.twin or self.live.finished):
                self.clear_plots()
        elif isinstance(item, SessionError):
            self._end_procedure(f"Not finished: {item.message}")
            self.show_error(item.message)
            self.log.add(LogEntry(None, "alarm", "bench_fault", item.message))
        elif isinstance(item, Check) and self.doctor:
            self.doctor.checks.append(item)
        elif isinstance(item, DoctorDone) and self.doctor:
            self.doctor.remarks = item.remarks
            self._end_procedure(item.summary)
        elif isinstance(item, Outcome):
            self.recorded.append(item.run.folder)
            self.plan = self._out = None
            self.live.end_test(item.run)
            self.notice = verdict_notice(item.run)
            self.jobs.run(lambda: report_outcome(item), lambda _: None, self.show_error)
