"""`tumble runs`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ground_station.cli import options, terminal
from sim_reference.files.errors import InputError

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ground_station.workflows.runs.listing import PastRun

_STYLES = {"pass": "green", "fail": "red", "aborted": "yellow"}


def command(
    folders: Annotated[
        list[Path] | None,
        typer.Argument(metavar="DIR", help="Runs, or folders that hold runs. Default: runs."),
    ] = None,
    note: Annotated[
        str | None, typer.Option("--note", metavar="TEXT", help="Add a note to the one run named.")
    ] = None,
    overlay: Annotated[
        Path | None,
        typer.Option(
            "--overlay",
            metavar="FILE",
            help="Draw the runs, and their differences from the first, as .pdf, .svg or .png.",
        ),
    ] = None,
    channels: Annotated[
        list[str] | None,
        typer.Option("--channel", metavar="NAME", help="A column to overlay. Repeatable."),
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """List past runs, add a note to one, or overlay several."""
    from ground_station.workflows.runs.listing import default_folder, list_runs, runs_in
    from ground_station.workflows.runs.notes import add_note

    if channels and not overlay:
        raise InputError("--channel is for a figure: give --overlay FILE as well")
    if note is not None:
        if not folders or len(folders) > 1:
            raise InputError("--note is added to one run: name its folder")
        add_note(folders[0], note)
    folders = folders or [default_folder()]
    listing = list_runs(folders)
    for problem in listing.problems:
        terminal.warn(problem)
    result = {"runs": [run.summary() for run in listing.runs], "problems": listing.problems}
    lines: list[str] = []
    if overlay:
        from ground_station.workflows.runs.overlay import overlay_runs, save_overlay

        overlays = overlay_runs(runs_in(folders), channels or ())
        save_overlay(overlays, overlay)
        result |= {"differences": [row for each in overlays for row in each.summary()]}
        lines = ["", *(line for each in overlays for line in each.lines()), f"Figure: {overlay}"]
    if as_json:
        terminal.print_json(result)
    elif listing.runs:
        _say_runs(listing.runs)
        for line in lines:
            terminal.say(line)
    else:
        terminal.say(f"There are no runs in {', '.join(str(f.absolute()) for f in folders)}.")


def _say_runs(runs: "Sequence[PastRun]") -> None:
    from ground_station.workflows.runs.listing import COLUMNS

    header = (*COLUMNS, "Folder")
    rows = [tuple(map(_printable, (*each.cells(), str(each.run.folder)))) for each in runs]
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]

    def line(cells: "Sequence[str]") -> str:
        return "  ".join(map(str.ljust, cells, widths)).rstrip()

    terminal.say(line(header), "bold")
    for each, row in zip(runs, rows, strict=True):
        terminal.say(line(row), _STYLES.get(each.run.verdict.word, ""))
        if changes := each.change_texts:
            terminal.say(_printable(f"    changed: {'; '.join(changes)}"))
        for note in each.notes:
            terminal.say(_printable(f"    note: {note}"))


def _printable(text: str) -> str:
    """Somebody else's run must not send escape sequences to the terminal."""
    return "".join(sign if sign.isprintable() else " " for sign in text)
