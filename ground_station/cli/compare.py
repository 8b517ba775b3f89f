"""`tumble compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ground_station.cli import options, terminal

if TYPE_CHECKING:
    from ground_station.workflows.compare import Compared, Result


def command(
    folders: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="Run folders, all of one bench.")
    ],
    fit: Annotated[
        bool, typer.Option("--fit", help="Estimate the bench's values, and write fitted.toml.")
    ] = False,
    scenario: Annotated[
        str | None,
        typer.Option(
            "--scenario",
            metavar="SCENARIO",
            help="In place of the run's own. An imported log without one is a free coast.",
        ),
    ] = None,
    assignments: options.SetOption = None,
    known: Annotated[
        list[str] | None,
        typer.Option("--known", metavar="KEY", help="Take this key's value as exact. Repeatable."),
    ] = None,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Replay runs in simulation, say where and why they differ, and fit the bench to them."""
    from ground_station.workflows.compare import FITTED, compare_folders
    from sim_reference.files.settings import parse_overrides

    overrides = parse_overrides(assignments or ())
    with terminal.waiting("fitting" if fit else "comparing"):
        result = compare_folders(folders, scenario, overrides, fit, known or (), out)
    for compared in result.runs:
        for note in (*compared.run.notes, *compared.comparison.notes):
            terminal.warn(note)
        if not fit and (compared.out / FITTED).exists():
            terminal.note(f"{FITTED} is of an earlier fit; --fit puts one in the report again.")
    if as_json:
        terminal.print_json(result.summary())
        return
    for compared in result.runs:
        _say_run(compared)
    _say_fit(result)
    for compared in result.runs:
        summary = compared.summary()
        if fit:
            terminal.say(f"Fitted scenario: {summary['fitted_scenario']}")
        terminal.say(f"Report: {summary['report']}")


def _say_run(compared: "Compared") -> None:
    from sim_reference.analysis.verdict import reached_text

    before, after = compared.comparison, compared.fitted and compared.fitted.after

    terminal.say(f"{compared.run.folder}, against {before.scenario.name}", "bold")
    fitted = f", fitted {after.rms_error_deg_s:.3f}" if after else ""
    terminal.say(f"  With the logged commands: {before.rms_error_deg_s:.3f} °/s rms{fitted}")
    if before.scenario.actuators:
        fitted = f", fitted {after.closed.rms_error_deg_s:.3f}" if after else ""
        terminal.say(f"  In closed loop: {before.closed.rms_error_deg_s:.3f} °/s rms{fitted}")
    if before.scenario.requirement is not None:
        fitted = f", fitted {reached_text(after.closed.settle_time_s)}" if after else ""
        simulated = f"simulated {reached_text(before.closed.settle_time_s)}{fitted}"
        terminal.say(f"  Settle time: measured {reached_text(before.settle_time_s)}, {simulated}")
    for finding in before.findings:
        terminal.say(f"  Finding ({finding.kind}): {finding.message}", "yellow")
    if not before.findings:
        terminal.say("  No findings.")


def _say_fit(result: "Result") -> None:
    from ground_station.report import fit_words

    if result.fit is None:
        return
    terminal.say("")
    if rows := list(fit_words.value_rows(result.fit, result.fit.main)):
        widths = [max(len(row[at]) for row in (fit_words.HEADER, *rows)) for at in (0, 1)]
        for key, before, after in (fit_words.HEADER, *rows):
            style = "bold" if key == fit_words.HEADER[0] else ""
            terminal.say(f"{key:<{widths[0]}}  {before:>{widths[1]}}  {after}", style)
    else:
        terminal.say("No value is known better than the scenario has it.")
    terminal.say("")
    orbit = [result.orbit.message] if result.orbit else []
    for sentence in (*result.fit.notes, *result.held_sentences, *orbit):
        terminal.say(f"- {sentence}")
    terminal.say("")
