"""How `run` and `sim` end."""

from dataclasses import asdict

import typer

from ground_station.cli import terminal
from ground_station.report import replay_words
from ground_station.run_folder import layout
from ground_station.workflows.run import Outcome, report_outcome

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
            for line in replay_words.lines(comparison, None, both=False):
                terminal.say(line)
            for finding in comparison.findings:
                terminal.say(f"Finding: {finding.message}", "yellow")
        terminal.say(f"Report: {run.folder / layout.REPORT}")
    if outcome.failure is not None:
        raise outcome.failure
    raise typer.Exit(1 if verdict.word == "fail" else 0)
