"""`tumble import`."""

from pathlib import Path
from typing import Annotated

import typer

from ground_station.cli import log_options, options


def command(
    path: Annotated[
        Path, typer.Argument(metavar="LOG", help="CSV, text, LabVIEW .lvm or a serial capture.")
    ],
    out: options.OutOption = None,
    rate_columns: Annotated[
        str | None,
        typer.Option(
            metavar="X,Y,Z",
            help="The rate's columns: names or numbers; -NAME reverses an axis, 0 has none.",
        ),
    ] = None,
    rate_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="deg/s, rad/s, mdeg/s, mrad/s or rpm.")
    ] = None,
    mag_columns: Annotated[
        str | None,
        typer.Option(metavar="X,Y,Z", help="The field's columns, likewise; none leaves it out."),
    ] = None,
    mag_unit: log_options.MagUnitOption = None,
    time_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The time's column: a name or a number.")
    ] = None,
    time_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="s, ms, us, ns, min, h or day.")
    ] = None,
    sample_rate_hz: Annotated[
        float | None, typer.Option(metavar="N", help="Rows a second, for a log without times.")
    ] = None,
    date_order: Annotated[
        log_options.DateOrder | None, typer.Option(help="How to read a date such as 01/02/2024.")
    ] = None,
    decimal: log_options.DecimalOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Make a run folder of somebody else's log. Options say what its header does not."""
    from ground_station.cli import terminal
    from ground_station.importing.log import LogOptions, read_log
    from ground_station.run_folder import layout
    from ground_station.run_folder.naming import check_free
    from ground_station.workflows.import_log import describe, write_import
    from sim_reference.files.tables.reader import read_table

    check_free(out)
    given = LogOptions(
        time_column,
        time_unit,
        sample_rate_hz,
        date_order.value if date_order else None,
        log_options.column_list(rate_columns),
        rate_unit,
        [] if mag_columns == "none" else log_options.column_list(mag_columns),
        mag_unit,
    )
    log = read_log(read_table(path, decimal.value if decimal else None), given)
    for warning in log.warnings:
        terminal.warn(warning.message)
    folder = write_import(log, path, out)
    if as_json:
        terminal.print_json({"run_dir": folder, **describe(log), "report": folder / layout.REPORT})
        return
    terminal.say(log.summary, "bold")
    for quantity, source in log.read_as.items():
        terminal.say(f"  {quantity:<5} {source}")
    for sentence in filter(None, (*log.assumptions, log.sensor_check)):
        terminal.say(sentence)
    terminal.say(f"Report: {folder / layout.REPORT}")
    quote = '"' * (" " in str(folder))
    terminal.say(f"Next: tumble compare {quote}{folder}{quote}")
