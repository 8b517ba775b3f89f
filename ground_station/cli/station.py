"""`tumble station`."""

from pathlib import Path
from typing import Annotated

import typer

from ground_station.cli import options


def command(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO or RUN",
            help="A built-in scenario's name or a TOML file; or a run folder, to review it.",
        ),
    ] = "detumble",
    bench: options.BenchOption = None,
    assignments: options.SetOption = None,
    seed: options.SeedOption = 0,
    speed: options.SpeedOption = None,
    out: options.OutOption = None,
) -> None:
    """Open the window: run, watch and review a test."""
    from ground_station.cli.scenario_choice import choose_scenario
    from ground_station.run_folder.layout import MANIFEST
    from ground_station.run_folder.naming import check_free
    from ground_station.window.connection import read_bench
    from ground_station.window.display import check_display
    from ground_station.window.review import open_review
    from ground_station.window.scenario_draft import open_draft
    from ground_station.window.view_model import ViewModel
    from sim_reference.files.errors import InputError
    from sim_reference.files.settings import parse_overrides
    from sim_reference.scenario.files import builtin_files

    chosen, pace = read_bench(bench), options.parse_speed(speed, 1.0)
    if chosen.real and pace != 1:
        raise InputError("--speed is for the virtual bench; a real one keeps real time")
    check_free(out)
    path, review = Path(source), None
    in_run = path.suffix != ".toml" and path.is_file() and (path.parent / MANIFEST).is_file()
    if source not in builtin_files() and (path.is_dir() or in_run):
        if assignments:
            raise InputError(f"--set changes a scenario, but {source} is a run")
        review = open_review(path)
    source = "detumble" if review else choose_scenario(source)
    draft = open_draft(source, parse_overrides(assignments or ()))
    check_display()

    from ground_station.window.widgets.launch import show_window

    view_model = ViewModel(chosen, draft, seed, pace, out)
    if review:
        view_model.show_review(review)
    show_window(view_model)
