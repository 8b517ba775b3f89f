"""`tumble init`."""

from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from ground_station.cli import terminal
from sim_reference.files.errors import InputError

_TEMPLATES = ("bench", "radio", "board", "cage")


def command(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write.")] = Path(),
) -> None:
    """Write a commented bench.toml and the built-in scenarios, to edit."""
    from sim_reference.scenario.files import builtin_files

    templates = resources.files("ground_station.bench") / "templates"
    parts = [templates / f"{name}.toml" for name in _TEMPLATES]
    files = {"bench.toml": b"\n".join(part.read_bytes() for part in parts)}
    files |= {path.name: path.read_bytes() for path in builtin_files().values()}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            if (folder / name).exists():
                terminal.say(f"kept   {folder / name} (it is there already)")
            else:
                (folder / name).write_bytes(content)
                terminal.say(f"wrote  {folder / name}")
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    terminal.say(f"Try: tumble run {folder / 'detumble.toml'} --bench {folder / 'bench.toml'}")
