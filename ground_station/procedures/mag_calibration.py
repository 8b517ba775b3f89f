"""Calibrating the magnetometer: readings from a log or a run, and the result onto the board."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flight_sw.dictionary.states import FIELD_SATURATED, FIELD_STALE
from ground_station.devices.errors import BenchFault
from ground_station.devices.link.commands import settings_bytes
from ground_station.procedures.conductor.preparation import check_board
from ground_station.run_folder import layout
from ground_station.run_folder.run import load_run
from ground_station.station import board
from ground_station.station.station import Station
from sim_reference.files.errors import InputError
from sim_reference.files.tables.cells import Decimal, count_lines
from sim_reference.files.tables.reader import read_table
from sim_reference.files.tables.units import Unit
from sim_reference.files.tables.vectors import FIELD, choose_vector, need_vector, vector_unit
from sim_reference.fitting.mag_calibration import IronFit
from sim_reference.numerics.arrays import Floats
from sim_reference.simulator.telemetry import FIELDS

_BIAS = tuple(f"mag.bias_{axis}_ut" for axis in "xyz")
_MATRIX = tuple(f"mag.matrix_{row}{column}" for row in "xyz" for column in "xyz")
_UNCALIBRATED = dict(zip(_BIAS + _MATRIX, [0.0] * 3 + np.eye(3).ravel().tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Readings:
    values: Floats  # (N, 3), in the file's unit; a held sample counts once
    columns: Sequence[str]
    unit: Unit | None
    applied: Mapping[str, float]  # the calibration that the board had applied to them
    notes: Sequence[str]
    simulated: bool = False  # they are not a real magnetometer's


def read_readings(
    path: Path,
    columns: Sequence[str] | None,
    unit: str | None,
    decimal: Decimal | None,
    sheet: str | None = None,
) -> Readings:
    if path.is_dir() or (
        path.name == layout.TELEMETRY and path.with_name(layout.MANIFEST).exists()
    ):
        if columns or unit:
            raise InputError(f"{path}: is a run, which needs no --mag-columns or --mag-unit")
        return _of_run(path)
    table = read_table(path, decimal, sheet=sheet)
    if columns is None and choose_vector(table, FIELD, None) is None:
        if all(axis in table for axis in "xyz"):
            columns = "xyz"
        elif not table.has_header and not any(c.text.strip() for c in table.columns[3:]):
            columns = "123"
    vector = need_vector(table, FIELD, columns)
    values, notes = vector.values(table, garbled=True), list(table.notes)
    if (missing := np.isnan(values).any(axis=1)).any():
        notes.append(f"Left out {count_lines(table.lines[missing].tolist())}: a value is missing.")
    stated = vector_unit(table, vector, unit)
    return Readings(_fresh(values), vector.names, stated, _UNCALIBRATED, notes)


def _of_run(path: Path) -> Readings:
    run = load_run(path)
    if not run.telemetry.has(*FIELDS):
        raise InputError(f"{path}: has no magnetometer readings")
    values = run.telemetry.stack(FIELDS)[~run.telemetry.flagged(FIELD_STALE | FIELD_SATURATED)]
    held = run.manifest["parameters"]
    applied = {name: held.get(name, value) for name, value in _UNCALIBRATED.items()}
    notes = list(run.notes)
    if applied != _UNCALIBRATED:
        notes.append(
            "The board was calibrated already, so this fit is what remains; --send combines both."
        )
    simulated = run.manifest.get("bench_kind", run.manifest["kind"]) not in ("lab", "import")
    return Readings(_fresh(values), FIELDS, FIELD.units["ut"], applied, notes, simulated)


def _fresh(values: Floats) -> Floats:
    """Three zeros are what a driver gives before its first sample."""
    values = values[np.isfinite(values).all(axis=1) & values.any(axis=1)]
    return values[np.diff(values, axis=0, prepend=np.inf).any(axis=1)]


def board_values(fit: IronFit, readings: Readings) -> dict[str, float]:
    """The board's parameters: the fit, after the calibration that the readings already had."""
    if readings.unit is None:
        raise InputError("the board needs the bias in µT, so give the log's unit with --mag-unit")
    if fit.model == "circle" or fit.rough:
        raise InputError("this fit is too poor to send to the board; take a better log")
    bias = np.array([readings.applied[name] for name in _BIAS])
    matrix = np.array([readings.applied[name] for name in _MATRIX]).reshape(3, 3)
    # M₂ (M₁ (raw − b₁) − b₂) = M₂ M₁ (raw − (b₁ + M₁⁻¹ b₂))
    bias += np.linalg.lstsq(matrix, fit.bias * readings.unit.si * 1e6)[0]
    numbers = np.r_[bias, (fit.matrix @ matrix).ravel()].round(6).tolist()
    values = dict(zip(_BIAS + _MATRIX, numbers, strict=True))
    try:
        settings_bytes(values)
    except InputError as error:
        raise InputError(f"nothing was sent, as {error}; is the log's unit right?") from None
    return values


def send_calibration(station: Station, values: Mapping[str, float]) -> dict[str, float]:
    """Sets, reads back and saves. Returns the calibration that the board had before."""
    check_board(station)
    before = board.read_parameters(station)
    board.set_parameters(station, values)
    held = board.read_parameters(station)
    if wrong := [name for name in values if np.float32(held[name]) != np.float32(values[name])]:
        raise BenchFault(f"the board did not take {', '.join(wrong)}; nothing was saved")
    board.save_parameters(station)
    return {name: before[name] for name in values}
