"""`tumble compare`."""

from pathlib import Path
from typing import Annotated

import typer

from ground_station.cli import options, terminal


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
    horizon: Annotated[
        float | None,
        typer.Option(
            metavar="S", help="Replay in stretches of S seconds, each from the measured state."
        ),
    ] = None,
    trust_law: Annotated[
        bool,
        typer.Option("--trust-law", help="Run the control law that came with the run or scenario."),
    ] = False,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Replay runs in simulation, say where and why they differ, and fit the bench to them."""
    from ground_station.cli.scenario_choice import choose_scenario
    from ground_station.workflows.compare import FITTED, compare_folders
    from sim_reference.files.settings import parse_overrides

    source = None if scenario is None else choose_scenario(scenario)
    overrides = parse_overrides(assignments or ())
    with terminal.waiting("fitting" if fit else "comparing"):
        result = compare_folders(
            folders, source, overrides, fit, known or (), out, horizon, trust_law
        )
    for compared in result.runs:
        for note in (*compared.run.notes, *compared.comparison.notes):
            terminal.warn(note)
        if not compared.fitted_scenario and (compared.out / FITTED).exists():
            terminal.note(f"{FITTED} is of an earlier fit.")
    if as_json:
        terminal.print_json(result.summary())
        return
    for line, style in result.lines(both_replays=horizon is not None):
        terminal.say(line, style)
    for compared in result.runs:
        if compared.fitted_scenario:
            terminal.say(f"Fitted scenario: {compared.fitted_scenario}")
        terminal.say(f"Report: {compared.summary()['report']}")
