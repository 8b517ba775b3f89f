"""`tumble bench`."""

import threading
from pathlib import Path
from typing import Annotated

import typer

from ground_station.cli import options, terminal


def command(
    scenario: Annotated[
        str,
        typer.Argument(metavar="SCENARIO", help="The satellite on the table, and any faults."),
    ] = "detumble",
    bench: Annotated[
        Path | None,
        typer.Option("--bench", metavar="FILE", help="Emulate this file's devices, not its ports."),
    ] = None,
    assignments: options.SetOption = None,
    seed: options.SeedOption = 0,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="Where to write bench.toml; never over one."),
    ] = None,
    hil: Annotated[
        bool, typer.Option("--hil", help="Serve the board and its radio alone, for the hil bench.")
    ] = False,
    listen: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Put every device on a TCP port of this address."),
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Serve the virtual devices on ports, in real time, for any client. Ctrl-C ends it."""
    from ground_station.bench.file import load_bench
    from ground_station.bench.opening import serve_bench
    from ground_station.cli.scenario_choice import choose_scenario
    from ground_station.station.signals import signals_call
    from ground_station.workflows import served_file
    from sim_reference.files.settings import parse_overrides
    from sim_reference.scenario.files import load_scenario

    settings = served_file.devices_to_serve(load_bench(bench), add_reference=bench is None)
    loaded = load_scenario(choose_scenario(scenario), parse_overrides(assignments or ()))
    served_file.check_free(out)
    ended = threading.Event()
    with (
        signals_call(lambda reason: ended.set(), may_suspend=True),
        serve_bench(settings, loaded, seed, terminal.note, listen, hil) as served,
        served_file.written(out, served_file.text(settings, loaded, served.addresses)) as path,
    ):
        if not served.on_loopback:
            terminal.warn(f"whoever can reach {listen} can drive this bench: it has no password")
        if as_json:
            terminal.print_json({"bench_file": path, "ports": served.addresses})
        else:
            for name, address in served.addresses.items():
                terminal.say(f"{name:<21} {address}")
            terminal.say(f"\nWrote {path}. In another terminal, try:")
            terminal.say(f"  tumble doctor --bench {path}\n  tumble run {scenario} --bench {path}")
        terminal.note("Serving until Ctrl-C.")
        while not ended.is_set():
            served.step()
