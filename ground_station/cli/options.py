"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from sim_reference.files.errors import InputError

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A built-in scenario's name, or a TOML file.")
]
BenchOption = Annotated[
    Path | None,
    typer.Option("--bench", metavar="FILE", help="A bench file. Without one: the virtual bench."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key: section.key=VALUE. Repeatable."),
]
SeedOption = Annotated[
    int, typer.Option("--seed", min=0, metavar="N", help="The same seed gives the same result.")
]
SpeedOption = Annotated[
    str | None,
    typer.Option("--speed", metavar="N|max", help="Times real time, on the virtual bench."),
]
OutOption = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="The folder to write; never overwritten."),
]
YesOption = Annotated[
    bool, typer.Option("--yes", "-y", help="On a real bench, do not wait for the operator.")
]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print one JSON object; progress goes to stderr.")
]


def parse_speed(text: str | None, usual: float | None) -> float | None:
    """Times real time; None for as fast as can be."""
    if text is None:
        return usual
    try:
        if text.strip().lower() == "max":
            return None
        if 0.01 <= (speed := float(text)) <= 1e6:
            return speed
    except ValueError:
        pass
    raise InputError(f"--speed should be max, or a number from 0.01 up, not {text!r}")
