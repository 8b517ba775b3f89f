"""`tumble radio`."""

from dataclasses import asdict
from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from ground_station.cli import terminal
from ground_station.cli.options import BenchOption, JsonOption
from sim_reference.files.errors import InputError

if TYPE_CHECKING:
    from ground_station.devices.radio.pairing import Reading, Role
    from ground_station.devices.radio.settings import RadioSettings


class End(StrEnum):
    station = "station"
    board = "board"


def command(
    bench: BenchOption = None,
    port: Annotated[
        str | None,
        typer.Option("--port", metavar="PORT", help="The USB adapter, in place of radio.port."),
    ] = None,
    set_up: Annotated[
        End | None, typer.Option("--set-up", help="Write the bench's settings for this end.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Read or set up the XBee in a USB adapter. With no port, a virtual one from the factory."""
    from ground_station.bench.file import load_bench
    from ground_station.bench.opening import virtual_factory_radio
    from ground_station.devices.clock import WallClock
    from ground_station.devices.ports import SerialPort
    from ground_station.devices.radio import pairing

    settings = load_bench(bench)
    radio = settings.radio
    if radio.model != "xbee":
        raise InputError(
            f'radio.model is "{radio.model}", which needs no set-up; `tumble doctor` tries the link'
        )
    port = radio.port if port is None else port
    asked: Role | None = None if set_up is None else "board" if set_up == End.board else "station"
    line: pairing.Line
    if port:
        terminal.note(f"Looking for a radio on {port}; each baud rate takes about 3 s.")
        line = pairing.Line(partial(SerialPort, port), WallClock())
    elif port is None and settings.kind == "virtual":
        terminal.warn("no port is named, so this is a virtual radio; for yours, give --port")
        adapter = virtual_factory_radio(settings, asked or "station")
        line = pairing.Line(adapter.port_at, adapter)
    else:
        raise InputError("name the adapter's port: --port PORT, or radio.port in the bench file")

    if asked:
        before, reading = pairing.set_up_radio(line, radio, asked)
    else:
        before = reading = pairing.read_radio(line, radio)
    if pairing.retries_slowly(reading):
        terminal.warn(
            "this firmware retries a lost packet for seconds, which may end a thruster test. "
            "Load the 802.15.4 firmware, or use an XBee 3"
        )
    role = pairing.role_of(reading, radio)
    wrong = pairing.differences(reading, radio, asked or role or "station")
    listed = role is not None and asked in (None, role)
    if as_json:
        verdict = {"role": asked or role, "in_bench_file": listed, "wanted": wrong}
        terminal.print_json(asdict(reading) | {"port": port} | verdict)
    else:
        _show(before, reading, wrong, port, radio if asked else None)
        _advise(reading, asked or role, listed, bool(wrong))
    if not asked and (wrong or not listed):
        raise typer.Exit(1)


def _show(
    before: "Reading",
    reading: "Reading",
    wrong: dict[str, int],
    port: str | None,
    written: "RadioSettings | None",
) -> None:
    from ground_station.devices.radio.pairing import MEANINGS, in_words

    where = f"XBee on {port}" if port else "Virtual XBee"
    terminal.say(f"{where}: {reading.address}, {reading.family} firmware {reading.firmware}")
    for name, value in reading.parameters.items():
        remark = ""
        if name in wrong:
            remark = f"should be {in_words(name, wrong[name])}"
        elif before.parameters[name] != value:
            remark = f"was {in_words(name, before.parameters[name])}"
        row = f"  {name}  {MEANINGS[name]:<26}{in_words(name, value):<13}{remark}"
        terminal.say(row.rstrip(), "yellow" if name in wrong else "")
    if reading.parameters.get("EE"):
        terminal.say(f"  KY  {'key':<26}{'written' if written else 'cannot be read back'}")


def _advise(reading: "Reading", role: "Role | None", listed: bool, wrong: bool) -> None:
    if role is None:
        terminal.say(
            "The bench file names this radio as neither end. "
            "Run this again with --set-up station or --set-up board."
        )
    elif wrong:
        terminal.say(
            f"This is the {role}'s radio. To set it up, run this again with --set-up {role}."
        )
    elif listed:
        terminal.say(f"This radio is set up as the {role}'s.")
    else:
        terminal.say(
            f"This radio is set up as the {role}'s. Now put this in the bench file's [radio]:"
        )
        terminal.say(f'  {role}_address = "{reading.address}"', "bold")
        if role == "station":
            terminal.say("Then run `tumble flash`, so that the board obeys it.")
