"""How `run` and `sim` end."""

from dataclasses import asdict

import typer

from ground_station.cli import terminal
from ground_station.run_folder import layout
from ground_station.workflows.run import Outcome, report_outcome
from sim_reference.analysis.verdict import clock_text

_STYLES = {"pass": "bold green", "fail": "bold red", "aborted": "bold yellow", "none": "bold"}


def finish(outcome: Outcome, as_json: bool) -> None:
    """Writes the report, prints the result, and ends with the right exit status."""
    run, verdict = outcome.run, outcome.run.verdict
    with terminal.waiting("writing the report"):
        comparison = report_outcome(outcome)
    if as_json:
        findings = [asdict(finding) for finding in comparison.findings] if comparison else []
        terminal.print_json(outcome.summary() | {"findings": findings})
    else:
        word = "done" if verdict.word == "none" else verdict.word
        terminal.say(f"{word.upper()}  {verdict.reason}", _STYLES[verdict.word])
        if comparison is not None:
            settled = comparison.closed.settle_time_s
            settles = f"settles after {clock_text(settled)}; " if settled is not None else ""
            error = f"{comparison.rms_error_deg_s:.3f} °/s rms from the test"
            terminal.say(f"Simulation: {settles}with the logged commands it is {error}.")
            for finding in comparison.findings:
                terminal.say(f"Finding: {finding.message}", "yellow")
        terminal.say(f"Report: {run.folder / layout.REPORT}")
    if outcome.failure is not None:
        raise outcome.failure
    raise typer.Exit(1 if verdict.word == "fail" else 0)
