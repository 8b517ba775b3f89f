"""`tumble law`."""

from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ground_station.cli import options, terminal

if TYPE_CHECKING:
    from ground_station.workflows.laws.check import LawCheck

command = typer.Typer(no_args_is_help=True, help="Start and check a control law of your own.")


class Actuator(StrEnum):
    torquers = "torquers"
    thrusters = "thrusters"
    wheels = "wheels"


@command.command()
def new(
    name: Annotated[Path, typer.Argument(metavar="[NAME]", help="Of the two files.")] = Path("law"),
    actuator: Annotated[Actuator, typer.Option(help="What the law drives.")] = Actuator.torquers,
) -> None:
    """Write a commented law, NAME.py, and a scenario that flies it, NAME.toml."""
    from ground_station.workflows.laws.new import write_new_law

    law, scenario = write_new_law(name, actuator)
    terminal.say(f"wrote  {law}\nwrote  {scenario}")
    terminal.say(f"Try: tumble law check {law}\n     tumble sim {scenario}")


@command.command()
def check(
    law: Annotated[
        str,
        typer.Argument(
            metavar="LAW", help="A law's file or built-in name, or a scenario with one."
        ),
    ],
    profile: Annotated[
        str | None,
        typer.Option("--board", metavar="NAME", help="The board's profile, or else the bench's."),
    ] = None,
    bench: options.BenchOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Run a law under MicroPython and in the simulator, and estimate its time and heap."""
    from ground_station.bench.file import BenchSettings, load_bench
    from ground_station.workflows.laws.check import check_law, scenario_to_check
    from sim_reference.files.settings import validate

    scenario, settings = scenario_to_check(law), load_bench(bench)
    if profile is not None:
        data = {"board": {"profile": profile}, "virtual": settings.virtual}
        settings = validate(BenchSettings, data, "--board")
    with terminal.waiting("checking"):
        checked = check_law(scenario, settings)
    for warning in checked.warnings:
        terminal.warn(warning)
    if as_json:
        terminal.print_json({"ok": not checked.problems, **asdict(checked)})
    else:
        _print(checked)
    raise typer.Exit(1 if checked.problems else 0)


def _print(checked: "LawCheck") -> None:
    if checked.agree:
        terminal.say(
            f"MicroPython and the simulator agree on {checked.calls} calls, to "
            f"{checked.difference:.0e} of the largest value."
        )
    if checked.call_ms is not None:
        terminal.say(
            f"Time: about {checked.call_ms:.1f} ms a call on a {checked.board}, "
            f"whose tick is {checked.tick_ms:g} ms."
        )
    if checked.free_heap_kib is not None:
        terminal.say(
            f"Heap: at least {checked.free_heap_kib:.0f} KiB stay free with the law loaded; a call "
            f"takes {checked.garbage_kib:.1f} KiB of it."
        )
    for problem in checked.problems:
        terminal.say(problem, "red")
    word, style = ("FAIL", "bold red") if checked.problems else ("OK", "bold green")
    terminal.say(f"{word}  {checked.law}", style)
