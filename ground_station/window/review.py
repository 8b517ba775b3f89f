"""A run folder, opened to be looked at."""

from dataclasses import dataclass
from pathlib import Path

from ground_station.run_folder import layout
from ground_station.run_folder.run import Run, load_run
from ground_station.window.feed import LogEntry
from ground_station.window.history import History
from ground_station.window.plot_data import PlotData, history_of
from sim_reference.analysis.replay import closed_loop
from sim_reference.diagnosis.comparison import compare
from sim_reference.files.errors import InputError

_MOST_COMMANDS = 2000


@dataclass(eq=False)
class Review:
    run: Run
    data: PlotData
    log: list[LogEntry]
    commands: list[tuple[str, str]]  # each with how it ended
    time_s: float  # the moment shown
    pace: float = 0.0  # of playing, in times real time

    def seek(self, time_s: float) -> None:
        self.time_s = min(max(time_s, self.data.history.start_s), self.data.history.end_s)

    def play_on(self, wall_s: float) -> None:
        self.seek(self.time_s + self.pace * wall_s)
        if self.time_s >= self.data.history.end_s:
            self.pace = 0.0


def open_review(folder: Path) -> Review:
    run = load_run(folder)
    log = [LogEntry(None, "warning", "unreadable_data", note) for note in run.notes]
    commands = []
    for event in run.events:
        code, subject = str(event.get("code", "")), str(event.get("subject", ""))
        if event["kind"] != "command":
            log.append(LogEntry(event["time_s"], event["kind"], code, event["message"], subject))
        elif (state := _command_state(code, event["message"])) != "sent":
            commands.append((event["message"].removesuffix(f": {state}"), state))
    history = history_of(run.scenario, run.telemetry)
    data = PlotData(run.scenario, history, history.end_s)
    for entry in log:
        data.mark(entry)
    return Review(run, data, log, commands[-_MOST_COMMANDS:], history.end_s)


def _command_state(code: str, message: str) -> str:
    if code:
        return code.removeprefix("command_").replace("_", " ")
    # Version 0.1 wrote no codes, and always "label: state" or "label: refused (reason)".
    return message.rpartition(": ")[2].partition(" (")[0]


def simulation_of(run: Run) -> History:
    if run.scenario is None:
        raise InputError(f"{run.folder}: has no scenario to simulate")
    if len(run.telemetry) < 2:
        raise InputError(f"{run.folder}: holds no telemetry to start a simulation from")
    end_s = float(run.telemetry.time_s[-1])
    return history_of(run.scenario, closed_loop(run.scenario, run.recording, end_s))


def other_run(folder: Path) -> History:
    run = load_run(folder)
    return history_of(run.scenario, run.telemetry)


def report_of(run: Run) -> Path:
    """A run that was killed has none yet, and it is written now."""
    path = run.folder / layout.REPORT
    if not path.is_file():
        from ground_station.report.run_report import write_report  # matplotlib: 40 MB

        compared = run.manifest["kind"] == "test" and len(run.telemetry) > 1
        write_report(run, compare(run.recording) if compared else None)
    return path
