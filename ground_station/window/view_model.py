"""All that the window shows and can be asked to do, without the widgets. One thread uses it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from operator import call
from pathlib import Path

import numpy as np

from ground_station.bench.file import BenchSettings
from ground_station.devices.events import alarm_ended_by
from ground_station.devices.link.commands import Command
from ground_station.devices.link.link import STALE_S
from ground_station.procedures.conductor.plan import Plan, plan_test
from ground_station.run_folder.naming import check_free
from ground_station.run_folder.run import Run
from ground_station.window import review
from ground_station.window.background_jobs import BackgroundJobs
from ground_station.window.feed import CommandState, LogEntry, Opened, Sample, SessionError, Status
from ground_station.window.history import History
from ground_station.window.live_twin import LiveTwin
from ground_station.window.plot_data import ERROR, FUEL, PlotData, derived, empty_plot_data
from ground_station.window.session import STOPPED, Session
from ground_station.workflows.run import Outcome, report_outcome
from sim_reference.files.errors import InputError
from sim_reference.scenario.scenario import Scenario

_STANDBY_S = 3 * 3600  # then the plots of a bench that stands by begin again
_MOST_COMMANDS = 100


@dataclass(frozen=True)
class Notice:
    tone: str  # "plain", "good", "warning" or "bad"
    text: str


@dataclass
class Alarm:
    message: str
    time_s: float | None
    count: int = 1
    cleared: bool = False


class ViewModel:
    def __init__(
        self,
        settings: BenchSettings,
        scenario: Scenario,
        seed: int = 0,
        speed: float | None = 1.0,
        out: Path | None = None,
    ) -> None:
        self.settings, self.scenario, self.seed, self.speed = settings, scenario, seed, speed
        self.session: Session | None = None
        self.plan: Plan | None = None  # of the test under way
        self.planning = False
        self.finished: Run | None = None  # the test that is still on the plots
        self.review: review.Review | None = None
        self.live_data = empty_plot_data(scenario, _STANDBY_S)
        self.twin: LiveTwin | None = None
        self.notice: Notice | None = None
        self.log: list[LogEntry] = []
        self.alarms: dict[tuple[str, str], Alarm] = {}  # by code and subject, until acknowledged
        self.commands: dict[Command, CommandState] = {}
        self.jobs = BackgroundJobs("jobs")
        self._simulations = BackgroundJobs("twin")  # a report must not delay the twin's alarm
        self._out = out  # for the first test only: a folder is never overwritten
        self._leaving: Session | None = None  # one that is making its bench safe for the next
        self._attempt = 0
        self._updated_at = time.monotonic()

    @property
    def testing(self) -> bool:
        return self.planning or self.plan is not None

    @property
    def connected(self) -> bool:
        return self.session is not None and self.session.running

    @property
    def status(self) -> Status:
        return self.session.feed.status if self.session else Status()

    @property
    def stale(self) -> bool:
        """Also if the station's thread itself has stopped stepping."""
        status, slow = self.status, min(self.speed or 1.0, 1.0)
        return not status.live or time.monotonic() - status.wall_s > STALE_S / slow

    @property
    def data(self) -> PlotData:
        return self.review.data if self.review else self.live_data

    @property
    def time_s(self) -> float:
        return self.review.time_s if self.review else self.live_data.history.end_s

    def values(self) -> dict[str, float]:
        """Those of the moment under review, or else the last that the board sent."""
        if self.review or (latest := self.status.latest) is None:
            return self.data.history.at(self.time_s)
        data = self.live_data
        row = {name: np.array([value]) for name, value in latest.values.items()}
        columns = derived(data.scenario, {**row, "time_s": np.array([self.time_s])})
        values = {name: float(column[0]) for name, column in columns.items()}
        # These need the run's own clock, and after a test they are what the operator wants to see.
        last = data.history.at(self.time_s)
        kept = [name for name in last if name in (ERROR, FUEL) or name.endswith("_firings")]
        return values | {name: last[name] for name in kept}

    def connect(self, settings: BenchSettings | None = None) -> None:
        """The bench that was open is made safe first."""
        if self.testing:
            return
        self.settings, self.review, self.notice = settings or self.settings, None, None
        if self.session is not None and self.session.running:
            self._leaving = self.session
            self.session.close()
        elif self._leaving is None:
            self.session = Session(self.settings, self.scenario, self.seed, self.speed)
            self.stand_by()

    def choose(self, scenario: Scenario) -> None:
        if scenario != self.scenario and not self.testing:
            self.scenario = scenario
            if self.session:
                self.session.use(scenario)
            if self.finished is None:
                self.stand_by()

    def set_speed(self, speed: float | None) -> None:
        self.speed = speed
        if self.session:
            self.session.speed = speed

    def stand_by(self) -> None:
        """Clears the plots, and shows on them whatever the bench does."""
        if self.finished is not None:
            self.notice = None
        self.finished = self.twin = None
        self.live_data = empty_plot_data(self.scenario, _STANDBY_S)

    def start_test(self) -> None:
        if self.testing or not self.connected or self._leaving:
            return
        check_free(self._out)
        scenario, settings, attempt = self.scenario, self.settings, self._attempt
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

    def stop(self, reason: str = STOPPED) -> None:
        self._forget_planning()
        if self.session:
            self.session.stop(reason)

    def close(self, reason: str = "the window was closed") -> None:
        """Go on updating until `connected` is false: the bench is then safe."""
        self._forget_planning()
        self._leaving = None
        if self.session:
            self.session.close(reason)

    def finish(self) -> None:
        """Closes, and waits for the bench to be safe and for the last report."""
        self.close()
        if self.session:
            self.session.join()
        self.update()
        self.jobs.finish()
        self._simulations.finish()

    def command(self, action: Callable[[Session], None]) -> None:
        """An operator's command. The plots leave a finished test, to show what comes of it."""
        try:
            if self.session:
                action(self.session)
                if self.finished:
                    self.stand_by()
        except InputError as error:
            self.show_error(str(error))

    def note(self, text: str) -> None:
        if self.session and text.strip():
            self.session.record("note", "operator_note", text.strip())

    def show_error(self, message: str) -> None:
        self.notice = Notice("bad", message)

    def open_run(self, folder: Path) -> None:
        self.notice = Notice("plain", f"Opening {folder}")
        self.jobs.run(lambda: review.open_review(folder), self.show_review, self.show_error)

    def show_review(self, opened: review.Review) -> None:
        if not self.testing:
            self.review, self.notice = opened, _verdict_notice(opened.run)

    def leave_review(self) -> None:
        self.review = self.notice = None
        if not self.connected:
            self.connect()

    def overlay(self, name: str, load: Callable[[], History] | None) -> None:
        data = self.data

        def show(history: History | None) -> None:
            data.overlay, data.overlay_name = history, name

        self.jobs.run(load or (lambda: None), show, self.show_error)

    def update(self, when_idle: Callable[[Callable[[], None]], object] = call) -> None:
        """Takes in all that has happened since the last call.

        The twin is set to work through `when_idle`, so that it does not compete with the painting.
        """
        now = time.monotonic()
        if self.review:
            self.review.play_on(now - self._updated_at)
        self._updated_at = now
        if session := self.session:
            gone = not session.running  # asked first, so that its last update is not missed
            self._take_updates(session)
            if gone:
                self.plan = None
            if gone and self._leaving:
                self._leaving = None
                self.connect()
            elif self.twin and self.plan:
                when_idle(partial(self.twin.follow, session.parameters))
        self.jobs.collect()
        self._simulations.collect()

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
                if item.in_test and self.twin is None:
                    samples.clear()
                    self._begin_test_plots(session)
                if item.in_test or self.twin is None:
                    samples.append(item)
                continue
            if samples and isinstance(item, Opened):
                self.live_data.add(samples)
                samples.clear()
            self._take(item)
        if samples:
            self.live_data.add(samples)
        history = self.live_data.history
        if self.twin is None and history.end_s - history.start_s > _STANDBY_S:
            self.stand_by()

    def _begin_test_plots(self, session: Session) -> None:
        assert self.plan
        scenario = self.plan.scenario
        self.live_data = empty_plot_data(scenario, scenario.duration_s, self.plan.expected_s)
        self.twin = LiveTwin(self.live_data, self._simulations, session.record)

    def _take(self, item: LogEntry | CommandState | Opened | SessionError | Outcome) -> None:
        if isinstance(item, LogEntry):
            self._take_entry(item)
        elif isinstance(item, CommandState):
            self.commands[item.command] = item
            if len(self.commands) > _MOST_COMMANDS:
                del self.commands[next(iter(self.commands))]
        elif isinstance(item, Opened):
            if item.testing:
                self.log = []
            if item.testing or self.twin is None:
                self.stand_by()
        elif isinstance(item, SessionError):
            self.plan = None
            self.show_error(item.message)
            self._take_entry(LogEntry(None, "alarm", "bench_fault", item.message))
        else:
            self.plan = self._out = None
            self.finished, self.notice = item.run, _verdict_notice(item.run)
            self.live_data.end_s = self.live_data.history.end_s if self.twin else 0.0
            self.jobs.run(lambda: report_outcome(item), lambda _: None, self.show_error)

    def _take_entry(self, entry: LogEntry) -> None:
        if (
            entry.code == "instrument_found"
            and ("instrument_lost", entry.subject) not in self.alarms
        ):
            # Each opening of the bench says so again, with a serial number that is on disk.
            entry = replace(entry, message=entry.message.partition(",")[0])
            if entry in self.log:
                return
        self.log.append(entry)
        if entry.kind in review.MARKED and entry.time_s is not None:
            self.live_data.marks.append(entry)
        if entry.kind in ("alarm", "reset"):
            earlier = self.alarms.pop(key := (entry.code, entry.subject), None)
            self.alarms[key] = Alarm(
                entry.message, entry.time_s, earlier.count + 1 if earlier else 1
            )
        elif (ended := alarm_ended_by(entry.kind, entry.code)) and (
            alarm := self.alarms.get((ended, entry.subject))
        ):
            alarm.cleared = True


def _verdict_notice(run: Run) -> Notice:
    word = run.verdict.word
    tone = {"pass": "good", "fail": "bad", "aborted": "warning"}.get(word, "plain")
    title = "DONE" if word == "none" else word.upper()
    return Notice(tone, f"{title}   {run.verdict.reason}   Kept in {run.folder}")


def minutes_text(seconds: float | None) -> str:
    """As on a stopwatch: 4:05, or 1:04:05."""
    if seconds is None or not math.isfinite(seconds):
        return "–"
    minutes, second = divmod(int(abs(seconds) + 1e-6), 60)
    hours, minute = divmod(minutes, 60)
    text = f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"
    return "−" + text if seconds <= -1 else text
