"""`tumble figures`."""

from pathlib import Path
from typing import Annotated

import typer

from ground_station.cli import options, terminal


def command(
    source: Annotated[
        Path, typer.Argument(metavar="RUN", help="A run's folder, or one that `compare` wrote.")
    ],
    kind: Annotated[str, typer.Option("--format", metavar="pdf|svg|png")] = "pdf",
    names: Annotated[
        list[str] | None,
        typer.Option("--only", metavar="NAME", help="A figure, such as rates. Repeatable."),
    ] = None,
    from_s: Annotated[
        float | None, typer.Option("--from", metavar="S", help="Begin the time axis here.")
    ] = None,
    until_s: Annotated[
        float | None, typer.Option("--until", metavar="S", help="End the time axis here.")
    ] = None,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Save the charts of a run's report as figures for a paper or a thesis."""
    from ground_station.workflows.figures import save_figures

    suffix = "." + kind.lower().lstrip(".")
    with terminal.waiting("drawing"):
        paths = save_figures(source, suffix, out, names or (), from_s, until_s)
    if as_json:
        terminal.print_json({"figures": paths})
    else:
        terminal.say("\n".join(map(str, paths)))
