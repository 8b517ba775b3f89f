"""`tumble run`."""

from pathlib import Path
from typing import Annotated

import typer

from ground_station.cli import options

TruthOption = Annotated[
    Path | None,
    typer.Option("--truth", metavar="FILE", help="Write the virtual bench's true motion as CSV."),
]


def command(
    scenario: options.ScenarioArgument,
    bench: options.BenchOption = None,
    assignments: options.SetOption = None,
    seed: options.SeedOption = 0,
    speed: options.SpeedOption = None,
    out: options.OutOption = None,
    truth: TruthOption = None,
    yes: options.YesOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Run a test, record it, judge it and write its report."""
    from ground_station.bench.file import load_bench
    from ground_station.bench.operator import waiting_aside
    from ground_station.cli import terminal
    from ground_station.cli.following import Follower, wait_for_enter
    from ground_station.cli.outcome import finish
    from ground_station.cli.scenario_choice import choose_scenario
    from ground_station.procedures.conductor.plan import plan_test
    from ground_station.run_folder.naming import check_free
    from ground_station.workflows.run import record_test
    from ground_station.workflows.truth_file import check_truth_file, write_truth
    from sim_reference.files.errors import InputError
    from sim_reference.files.settings import parse_overrides
    from sim_reference.scenario.files import load_scenario

    settings, pace = load_bench(bench), options.parse_speed(speed, None)
    if settings.kind != "virtual" and speed is not None and pace != 1:
        raise InputError("--speed is for the virtual bench; a real one keeps real time")
    loaded = load_scenario(choose_scenario(scenario), parse_overrides(assignments or ()))
    check_free(out)
    if truth is not None:
        check_truth_file(truth, settings)
    with terminal.waiting("simulating the test; the first time, this compiles the simulator"):
        plan = plan_test(loaded, settings)
    for warning in plan.warnings:
        terminal.warn(warning)
    with terminal.progress_bar(loaded.name) as show:
        outcome = record_test(
            plan,
            settings,
            waiting_aside(terminal.note if yes else wait_for_enter),
            out,
            seed,
            pace,
            lambda station, conductor: [Follower(station, conductor, show)],
            with_truth=truth is not None,
        )
        if outcome.failure is None:
            show(1.0, "done")
    if truth is not None and outcome.truth is not None:
        write_truth(truth, outcome.truth)
    finish(outcome, as_json)
