"""`tumble import`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ground_station.cli import log_options, options

_SENSORS, _TIME, _COMMANDS = "Sensors", "Time and rows", "Commands"


def _option(panel: str, metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel)


def command(
    context: typer.Context,
    path: Annotated[
        Path,
        typer.Argument(
            metavar="LOG", help="CSV, text, .xlsx, .mat, .tdms, .lvm or a serial capture."
        ),
    ],
    out: options.OutOption = None,
    rate_columns: Annotated[
        str | None,
        _option(
            _SENSORS,
            "X,Y,Z",
            "The rate's columns: names or numbers; -NAME reverses an axis, 0 has none.",
        ),
    ] = None,
    rate_unit: Annotated[
        str | None, _option(_SENSORS, "UNIT", "deg/s, rad/s, mdeg/s, mrad/s or rpm.")
    ] = None,
    mag_columns: Annotated[
        str | None, _option(_SENSORS, "X,Y,Z", "The field's columns, likewise; none leaves it out.")
    ] = None,
    mag_unit: Annotated[str | None, _option(_SENSORS, "UNIT", "nT, uT, mT, T, mG or G.")] = None,
    angle_columns: Annotated[
        str | None,
        _option(
            _SENSORS,
            "X,Y,Z",
            "Roll, pitch and yaw, or yaw alone. They give the rate if it is not logged.",
        ),
    ] = None,
    angle_unit: Annotated[str | None, _option(_SENSORS, "UNIT", "deg, rad or rev.")] = None,
    time_column: Annotated[
        str | None, _option(_TIME, "NAME", "The time's column: a name or a number.")
    ] = None,
    time_unit: Annotated[
        str | None, _option(_TIME, "UNIT", "s, ms, us, ns, min, h or day.")
    ] = None,
    sample_rate_hz: Annotated[
        float | None, _option(_TIME, "N", "Rows a second, for a log without times.")
    ] = None,
    date_order: Annotated[
        str | None, _option(_TIME, "dmy|mdy", "How to read a date such as 01/02/2024.")
    ] = None,
    where: Annotated[
        list[str] | None, _option(_TIME, "COLUMN=VALUE", "Take only such rows. Repeatable.")
    ] = None,
    from_s: Annotated[
        float | None, _option(_TIME, "S", "Begin so many seconds after the first row.", "--from")
    ] = None,
    until_s: Annotated[
        float | None, _option(_TIME, "S", "End so many seconds after the first row.", "--until")
    ] = None,
    duty_columns: Annotated[
        str | None, _option(_COMMANDS, "X,Y,Z", "The magnetorquers' signed duties.")
    ] = None,
    duty_full_scale: Annotated[
        float | None, _option(_COMMANDS, "N", "The logged value of a full duty, if not 1.")
    ] = None,
    valve_columns: Annotated[
        str | None,
        _option(_COMMANDS, "A,B,…", "Each valve's state, or one column that lists them."),
    ] = None,
    wheel_columns: Annotated[
        str | None,
        _option(
            _COMMANDS, "A,B,…", "Each wheel's command; a positive one turns the body about -axis."
        ),
    ] = None,
    wheel_full_scale: Annotated[
        float | None, _option(_COMMANDS, "N", "The logged value of a full command, if not 1.")
    ] = None,
    wheel_speed_columns: Annotated[
        str | None, _option(_COMMANDS, "A,B,…", "Each wheel's measured speed, in rpm.")
    ] = None,
    command_where: Annotated[
        list[str] | None, _option(_COMMANDS, "COLUMN=VALUE", "The commands stand in such rows.")
    ] = None,
    command_file: Annotated[
        str | None, _option(_COMMANDS, "FILE", "The commands stand in this file.")
    ] = None,
    command_sheet: Annotated[
        str | None, _option(_COMMANDS, "NAME", "The commands stand in this sheet.")
    ] = None,
    command_time_column: Annotated[
        str | None, _option(_COMMANDS, "NAME", "The commands' own time.")
    ] = None,
    command_time_unit: Annotated[
        str | None, _option(_COMMANDS, "UNIT", "The unit of that time.")
    ] = None,
    command_start_s: Annotated[
        float | None,
        _option(
            _COMMANDS,
            "S",
            "For another clock: the first command came so long after the first sample.",
            "--command-start",
        ),
    ] = None,
    sheet: log_options.SheetOption = None,
    decimal: log_options.DecimalOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Make a run folder of somebody else's log. Options say what its header does not."""
    from ground_station.cli import terminal
    from ground_station.importing.log import load_log
    from ground_station.importing.options import LogOptions, from_flags
    from ground_station.run_folder import layout
    from ground_station.run_folder.naming import check_free
    from ground_station.workflows.import_log import describe, write_import

    check_free(out)
    flags = {key: context.params[key] for key in LogOptions.model_fields}
    log = load_log(path, from_flags(flags | {"decimal": decimal and decimal.value}))
    for warning in log.warnings:
        terminal.warn(warning.message)
    folder = write_import(log, path, out)
    if as_json:
        terminal.print_json({"run_dir": folder, **describe(log), "report": folder / layout.REPORT})
        return
    terminal.say(log.summary, "bold")
    width = max(5, *map(len, log.read_as))
    for quantity, source in log.read_as.items():
        terminal.say(f"  {quantity.replace('_', ' '):<{width}} {source}")
    for sentence in filter(None, (*log.assumptions, log.sensor_check)):
        terminal.say(sentence)
    terminal.say(f"Report: {folder / layout.REPORT}")
    quote = '"' * (" " in str(folder))
    terminal.say(f"Next: tumble compare {quote}{folder}{quote}")
