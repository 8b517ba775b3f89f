"""A run folder, opened to be looked at."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ground_station.report.channels import tables_of
from ground_station.report.run_report import write_report
from ground_station.run_folder import layout
from ground_station.run_folder.run import Run, load_run
from ground_station.window.feed import LogEntry
from ground_station.window.history import History
from ground_station.window.plot_data import OtherRun, PlotData, as_history, history_of
from ground_station.workflows.run import comparison_of
from ground_station.workflows.runs.notes import read_notes
from ground_station.workflows.runs.overlay import MOST_RUNS, difference, run_names
from sim_reference.analysis.replay import closed_loop
from sim_reference.files.errors import InputError
from sim_reference.simulator.telemetry import Telemetry

_MOST_COMMANDS = 2000
_ADDED = "note_added"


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

    def read_notes(self) -> None:
        """Those added afterwards close the log."""
        try:
            added = [LogEntry(None, "note", _ADDED, note) for note in read_notes(self.run.folder)]
        except InputError as error:
            added = [LogEntry(None, "warning", _ADDED, str(error))]
        self.log = [*(entry for entry in self.log if entry.code != _ADDED), *added]


def open_review(folder: Path, *overlaid: Path) -> Review:
    run = load_run(folder)
    log = [LogEntry(None, "warning", "unreadable_data", note) for note in run.notes]
    commands = []
    for event in run.events:
        code, subject = str(event.get("code", "")), str(event.get("subject", ""))
        if event["kind"] != "command":
            log.append(LogEntry(event["time_s"], event["kind"], code, event["message"], subject))
        elif (state := _command_state(code, event["message"])) != "sent":
            commands.append((event["message"].removesuffix(f": {state}"), state))
    history, *cage = map(as_history, tables_of(run))
    data = PlotData(run.scenario, history, next(iter(cage), None), history.end_s)
    data.name = run.folder.resolve().name
    data.is_simulation = run.manifest["kind"] == "simulation"
    for entry in log:
        data.mark(entry)
    for other in overlaid:
        data.others = with_other_run(run, data.others, other)
    review = Review(run, data, log, commands[-_MOST_COMMANDS:], history.end_s)
    review.read_notes()
    return review


def _command_state(code: str, message: str) -> str:
    if code:
        return code.removeprefix("command_").replace("_", " ")
    # Version 0.1 wrote no codes, and always "label: state" or "label: refused (reason)".
    return message.rpartition(": ")[2].partition(" (")[0]


def simulation_of(run: Run) -> History:
    if run.scenario is None:
        raise InputError(f"{run.folder}: has no scenario to simulate")
    if run.scenario.is_external:
        raise InputError(f"{run.folder}: its controller is external, so it has no closed loop")
    if len(run.telemetry) < 2:
        raise InputError(f"{run.folder}: holds no telemetry to start a simulation from")
    end_s = float(run.telemetry.time_s[-1])
    return history_of(run.scenario, closed_loop(run.scenario, run.recording, end_s))


def with_other_run(run: Run, others: Sequence[OtherRun], folder: Path) -> list[OtherRun]:
    """`others`, and the run in `folder` with its difference from `run` in each shared channel."""
    if len(others) + 2 > MOST_RUNS:
        raise InputError(f"an overlay takes at most {MOST_RUNS} runs")
    other = load_run(folder)
    tables, differences = tables_of(other), []
    for own, table in zip(tables_of(run), tables, strict=False):
        shared = [name for name in own.columns if name != "time_s" and table.has(name)]
        columns = {name: difference(own, table, name) for name in shared}
        differences.append(as_history(Telemetry({"time_s": own.time_s, **columns})))
    name, label = run_names([run, other])[1], f"#{len(others) + 2}"
    return [*others, OtherRun(name, label, list(map(as_history, tables)), differences)]


def report_of(run: Run) -> Path:
    """A run that was killed has none yet, and it is written now."""
    path = run.folder / layout.REPORT
    if not path.is_file():
        write_report(run, comparison_of(run))
    return path
