"""`tumble flash`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ground_station.cli import terminal
from ground_station.cli.options import BenchOption, JsonOption
from sim_reference.files.errors import InputError

if TYPE_CHECKING:
    from ground_station.bench.file import BenchSettings
    from ground_station.procedures.flashing.bundle import Bundle


def command(
    bench: BenchOption = None,
    port: Annotated[
        str | None,
        typer.Option(
            "--port", metavar="PORT", help="The board's USB port, in place of board.port."
        ),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="Save a parameter on the board. Repeatable."
        ),
    ] = None,
    law_files: Annotated[
        list[str] | None,
        typer.Option("--law", metavar="FILE", help="Put this control law on it too. Repeatable."),
    ] = None,
    image: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="First write MicroPython, a .hex or .elf, by a debug probe."
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Compile and list the files; touch no board.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Put the firmware and the bench's settings on a board. With no port, on a virtual one."""
    from flight_sw import __version__
    from ground_station.bench.board_settings import board_config
    from ground_station.bench.file import load_bench
    from ground_station.devices.radio.settings import RadioSettings
    from ground_station.procedures.flashing.bundle import build_bundle
    from ground_station.procedures.flashing.image import check_image, write_image
    from sim_reference.scenario.law.law import load_law

    settings = load_bench(bench)
    port = settings.board.port if port is None else port
    parameters = _parameters(assignments or [])
    laws = [load_law(name) for name in law_files or []]
    if image is not None:
        check_image(image, settings.board)
    # A lab's own bench file must never seem to have flashed a board that it did not.
    if not (port or dry_run) and (image or settings.kind != "virtual" or port == ""):
        raise InputError("name the board's USB port: --port PORT, or board.port in the bench file")
    virtual_address = settings.radio.station_address == RadioSettings().station_address
    if port and settings.radio.model == "xbee" and virtual_address:
        terminal.warn(
            "radio.station_address is the virtual radio's, and the board will obey no other. "
            "`tumble radio` prints that of yours"
        )
    config = board_config(settings.board, settings.radio, settings.kind == "hil", laws)
    bundle = build_bundle(config)
    result: dict[str, Any] = {
        "version": __version__,
        "firmware_hash": bundle.config["firmware_hash"],
        "profile": settings.board.profile,
        "port": port,
        "dry_run": dry_run,
        "files": {name: len(content) for name, content in bundle.files.items()},
        "parameters": parameters,
        "laws": [law.label for law in laws],
    }
    if not dry_run:
        if image is not None:
            with terminal.progress_bar("image") as show:
                write_image(image, settings.board, lambda share: show(share, image.name))
        if port:
            result |= _flash(port, settings, bundle, parameters)
        else:
            result |= _flash_virtual(settings, bundle, parameters)
    if as_json:
        terminal.print_json(result)
    else:
        _print_result(result, bundle.size)


def _parameters(assignments: list[str]) -> dict[str, float]:
    import difflib

    from flight_sw.dictionary.parameters import PARAMETERS
    from ground_station.devices.link.commands import settings_bytes
    from sim_reference.files.settings import parse_overrides

    values, names = parse_overrides(assignments), [row.name for row in PARAMETERS]
    for name, value in values.items():
        if name not in names:
            close = difflib.get_close_matches(name, names, 1)
            hint = f"; did you mean {close[0]}?" if close else ""
            raise InputError(f"--set {name}: the board has no such parameter{hint}")
        if type(value) not in (int, float) or abs(value) > 1e38:
            raise InputError(f"--set {name}: needs a number, not {value!r:.40}")
    settings_bytes(values)
    return values


def _flash(
    port: str, settings: "BenchSettings", bundle: "Bundle", parameters: dict[str, float]
) -> dict[str, Any]:
    from contextlib import closing
    from dataclasses import asdict

    from ground_station.procedures.flashing.console import Console
    from ground_station.procedures.flashing.install import install

    with closing(Console(port)) as console, terminal.progress_bar("flash") as show:
        return asdict(install(console, settings.board, bundle, parameters, show))


def _flash_virtual(
    settings: "BenchSettings", bundle: "Bundle", parameters: dict[str, float]
) -> dict[str, Any]:
    """Then moves the board to the virtual bench, and asks it over its link what it runs."""
    from ground_station.bench.opening import open_bench, virtual_usb_board
    from ground_station.station.board import connect
    from ground_station.station.station import Station

    with virtual_usb_board(settings) as board:
        result = _flash(board.port, settings, bundle, parameters)
        board.close()
        with (
            open_bench(settings, cage=False, drive=board.drive) as bench,
            Station(bench) as station,
        ):
            firmware = connect(station)
    return result | {"answered": f"{firmware.version} {firmware.hash}"}


def _print_result(result: dict[str, Any], size: int) -> None:
    firmware = f"firmware {result['version']} ({result['firmware_hash']})"
    amount = f"{len(result['files'])} files, {size / 1024:.0f} KiB"
    board = (
        f"the {result['profile']} on {result['port']}"
        if result["port"]
        else f"a virtual {result['profile']}"
    )
    if result["dry_run"]:
        for name, length in result["files"].items():
            terminal.say(f"{length:7d}  {name}")
        terminal.say(f"Would write {firmware} to {board}: {amount}. No board was touched.")
    else:
        terminal.say(f"Wrote {firmware} to {board}: {amount}, each verified.")
        terminal.say(f"It runs from {result['folder']}, on MicroPython {result['micropython']}.")
    for name, value in result["parameters"].items():
        terminal.say(f"{'Would save' if result['dry_run'] else 'Saved'}: {name} = {value}")
    for label in result["laws"]:
        terminal.say(f"With the law {label}.")
    if dropped := result.get("dropped_laws"):
        terminal.say(
            f"It no longer holds {dropped} of the laws that it had. "
            "To keep a law of your own, name it with --law at each flash."
        )
    if result.get("kept_main"):
        terminal.say(f"The main.py that was on the board is kept there as {result['kept_main']}.")
    if "answered" in result:
        terminal.say(f"On the virtual bench it answers over its link: {result['answered']}.")
        terminal.say("For a real board: tumble flash --bench FILE --port PORT")
