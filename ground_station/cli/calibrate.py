"""`tumble calibrate`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ground_station.cli import log_options, options, terminal

if TYPE_CHECKING:
    from ground_station.bench.file import BenchSettings
    from ground_station.procedures.mag_calibration import Readings
    from sim_reference.fitting.mag_calibration import IronFit

command = typer.Typer(no_args_is_help=True, help="Calibrate a sensor from a log.")


@command.command()
def mag(
    path: Annotated[
        Path, typer.Argument(metavar="LOG", help="A run folder, a log, or three bare columns.")
    ],
    mag_columns: Annotated[
        str | None, typer.Option(metavar="X,Y,Z", help="The field's columns: names or numbers.")
    ] = None,
    mag_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="nT, uT, mT, T, mG or G.")
    ] = None,
    sheet: log_options.SheetOption = None,
    decimal: log_options.DecimalOption = None,
    strength: Annotated[
        float | None,
        typer.Option(metavar="N", help="The true field's strength in the log's units, if known."),
    ] = None,
    send: Annotated[
        bool, typer.Option("--send", help="Send the result to the board, and save it there.")
    ] = False,
    bench: options.BenchOption = None,
    out: options.OutOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Fit a magnetometer's hard and soft iron to a log of it being turned in a steady field."""
    import json

    from ground_station.bench.file import load_bench
    from ground_station.procedures.mag_calibration import board_values, read_readings
    from ground_station.report.mag_report import write_mag_report
    from ground_station.run_folder.layout import REPORT, replace_file
    from ground_station.run_folder.naming import check_free, new_folder
    from sim_reference.files.errors import InputError
    from sim_reference.fitting.mag_calibration import fit_iron

    if strength is not None and not 1e-12 < strength < 1e12:
        raise InputError(f"--strength should be a positive number, not {strength:g}")
    if bench is not None and not send:
        raise InputError("--bench names the board for --send; give both or neither")
    check_free(out)
    settings, columns = load_bench(bench), None if mag_columns is None else mag_columns.split(",")
    if settings.telemetry:
        raise InputError(
            f"{bench}: describes a board with its own firmware, which takes no calibration from "
            "--send; leave out --send and --bench, and copy the result into that firmware"
        )
    readings = read_readings(path, columns, mag_unit, decimal.value if decimal else None, sheet)
    if readings.simulated and settings.kind == "lab":
        raise InputError(
            f"{path}: its magnetometer was simulated, so nothing was sent to the real board of "
            f"{bench}; record a run on that bench, and calibrate from it"
        )
    try:
        fit = fit_iron(readings.values, strength)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for warning in (*readings.notes, *fit.warnings):
        terminal.warn(warning)
    values = board_values(fit, readings) if send else None

    folder = new_folder(out, "mag-calibration")
    write_mag_report(folder / REPORT, path.resolve().name, readings, fit)
    result = _result(readings, fit)
    replace_file(folder / "calibration.json", json.dumps(result, indent=2) + "\n")
    if not as_json:
        _say(readings, fit)
        terminal.say(f"Report: {folder / REPORT}")
    if values is not None:
        result |= {"sent": values, "replaced": _send(settings, values)}
        replace_file(folder / "calibration.json", json.dumps(result, indent=2) + "\n")
    if as_json:
        terminal.print_json(result | {"report": folder / REPORT})


def _result(readings: "Readings", fit: "IronFit") -> dict[str, object]:
    return {
        "bias": fit.bias.tolist(),
        "matrix": fit.matrix.tolist(),
        "unit": readings.unit.symbol if readings.unit else None,
        "bias_sigma": fit.bias_sigma.tolist() if fit.model == "ellipsoid" else None,
        "model": fit.model,
        "strength": fit.strength,
        "scatter_before": fit.scatter_before,
        "scatter": fit.scatter,
        "coverage": fit.coverage,
        "readings": len(fit.used),
        "outliers": int((~fit.used).sum()),
        "warnings": [*readings.notes, *fit.warnings],
    }


def _say(readings: "Readings", fit: "IronFit") -> None:
    from ground_station.report.mag_report import FITTED, unit_label

    terminal.say(
        f"Fitted {FITTED[fit.model]} to {fit.used.sum()} of {len(fit.used)} readings, which cover "
        f"{fit.coverage:.0%} of all directions.",
        "bold",
    )
    terminal.say(f"field = matrix × (reading − bias), in {unit_label(readings)}")
    terminal.say("  bias  " + "".join(f"{value:12.5g}" for value in fit.bias))
    for label, row in zip(("matrix", "", ""), fit.matrix, strict=True):
        terminal.say(f"  {label:<6}" + "".join(f"{value:12.5f}" for value in row))
    terminal.say(
        f"The strength is {fit.strength:.5g} and scatters by {fit.scatter:.2%}; "
        f"before, by {fit.scatter_before:.2%}."
    )


def _send(settings: "BenchSettings", values: Mapping[str, float]) -> dict[str, float]:
    from ground_station.bench.opening import open_bench
    from ground_station.procedures.mag_calibration import send_calibration
    from ground_station.station.station import Station

    with open_bench(settings, cage=False) as bench, Station(bench) as station:
        replaced = send_calibration(station, values)
    if settings.kind == "virtual":
        terminal.note("Sent to a virtual board, which ends with this command; --bench names yours.")
    else:
        terminal.note("The board has taken the calibration and saved it.")
    return replaced
