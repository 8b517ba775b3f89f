"""A field from a table of times and values.

It may drive real coils, so a missing value or a wrong time is refused, where a log's is repaired.
"""

from pathlib import Path

import numpy as np

from sim_reference.field.settings import STRONGEST_UT, FieldSettings
from sim_reference.files.errors import InputError
from sim_reference.files.tables.cells import OptionNeeded
from sim_reference.files.tables.reader import read_table
from sim_reference.files.tables.table import DataTable
from sim_reference.files.tables.times import Times, read_times
from sim_reference.files.tables.vectors import FIELD, choose_vector, need_unit, need_vector
from sim_reference.numerics.arrays import Floats

_FINEST_GRID = 200_000
_LONGEST_S = 1e8
_WEAKEST_UT = 1.0


def profile_samples(settings: FieldSettings) -> tuple[float, Floats, list[str]]:
    """The step, the field in tesla at each step from the first row on, and notes for the user."""
    try:
        path = Path(settings.profile or "")
        table = read_table(path, settings.profile_decimal, sheet=settings.profile_sheet)
        times, tesla = _rows(table, settings)
    except OptionNeeded as error:
        raise InputError(error.in_keys(_key)) from None
    notes = [*table.notes, *filter(None, [times.note])]
    if times.assumed:
        notes.append(f"Assumed that {times.assumption}.")
    if 0 < (strongest_ut := np.abs(tesla).max() * 1e6) < _WEAKEST_UT:
        notes.append(
            f"Its field is never above {strongest_ut:.3g} µT, and the Earth's is 25 to 65 µT. "
            "Check field.profile_unit and field.profile_decimal."
        )
    grid = _grid(times.seconds)
    samples = np.column_stack([np.interp(grid, times.seconds, axis) for axis in tesla.T])
    return float(grid[1]), samples, notes


def _key(option: str) -> str:
    return f"field.profile_{option.removeprefix('mag_').replace('sample_rate_hz', 'step_s')}"


def _rows(table: DataTable, settings: FieldSettings) -> tuple[Times, Floats]:
    names, time_name = settings.profile_columns, settings.profile_time_column
    if len(table.columns) == 4 and not table.has_header:
        names = names or ("2", "3", "4")
        time_name = time_name or (None if settings.profile_step_s else "1")
    if len(table.columns) == 3 and not table.has_header:
        names = names or ("1", "2", "3")
    time_unit, order = settings.profile_time_unit, settings.profile_date_order
    times = read_times(table, time_name, time_unit, order, step_s=settings.profile_step_s)
    if names is None and choose_vector(table, FIELD, None) is None and "x" in table:
        names = ("x", "y", "z")
    vector = need_vector(table, FIELD, names)
    unit = need_unit(table, vector, settings.profile_unit)
    values = vector.values(table)
    needed = [(column, times.seconds) for column in times.columns]
    for column, numbers in (*needed, *zip(vector.columns, values.T, strict=True)):
        if column and (missing := np.flatnonzero(np.isnan(numbers))).size:
            where = table.where(column, missing[0])
            raise InputError(f"{table.source}: {where}; give a value or delete the row")
    _check_times(table, times)
    row, axis = divmod(int(np.abs(values).argmax()), 3)
    if abs(values[row, axis]) * unit.si > STRONGEST_UT * 1e-6:
        raise InputError(
            f"{table.source}: line {table.lines[row]} asks for {values[row, axis]:g} "
            f"{unit.symbol}, beyond the limit of {STRONGEST_UT:g} µT; is the unit right?"
        )
    return times, values * unit.si


def _check_times(table: DataTable, times: Times) -> None:
    if len(table) < 2:
        raise InputError(f"{table.source}: has one row, and a profile needs two or more")
    if (stuck := np.flatnonzero(np.diff(times.seconds) < 1e-7)).size:
        raise InputError(
            f"{table.source}: {table.where(times.columns[0], stuck[0] + 1)}, which is not later "
            "than the row before; times must rise, so for a step put its second row a little later"
        )
    if times.seconds[-1] > _LONGEST_S:
        raise InputError(f"{table.source}: spans more than the limit of {_LONGEST_S:g} s")


def _grid(seconds: Floats) -> Floats:
    """Even steps that meet every row if a modest number can; else fine ones."""
    steps = len(seconds) - 1
    if np.ptp(np.diff(seconds)) > 1e-5 * seconds[-1] / steps:
        shared_us = int(np.gcd.reduce(np.rint(seconds * 1e6).astype(np.int64))) or 1
        steps = min(round(seconds[-1] * 1e6 / shared_us), max(_FINEST_GRID, 2 * steps))
    return np.linspace(0.0, seconds[-1], max(steps, 1) + 1)
