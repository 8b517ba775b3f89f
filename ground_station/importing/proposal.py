"""The keys that would read a board's lines, proposed from some that were heard."""

import contextlib
import itertools
import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ground_station.importing import commands
from ground_station.importing.agreement import unit_from_field
from ground_station.importing.line_format import FEWEST_ROWS, SOURCE, heard_table
from ground_station.importing.options import ColumnOptions
from ground_station.importing.sensors import choose_motion
from sim_reference.files.errors import InputError
from sim_reference.files.tables.table import Column, DataTable
from sim_reference.files.tables.times import counts_rows, stated_unit, time_column
from sim_reference.files.tables.units import TIME, Unit, symbols
from sim_reference.files.tables.vectors import (
    FIELD,
    RATE,
    Vector,
    choose_vector,
    guess_field_unit,
    vector_unit,
)
from sim_reference.numerics.arrays import Floats

_GRAVITY = (1.0, 9.81, 1000.0)  # in g, m/s² and mg
_SHORTEST_S = 0.5  # in which the board's clock can be set against the station's


@dataclass
class Proposal:
    keys: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # what is a guess, and what is still missing

    def toml(self) -> str:
        return "".join(
            f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in self.keys.items()
        )


def propose_keys(heard: Sequence[tuple[float, str]]) -> Proposal:
    """`heard` holds each line with its time of arrival. A unit is given only if it shows."""
    proposal = Proposal()
    lines = [line.strip("\r\n").replace("\n", " ") for _, line in heard]
    _propose_kind(lines, proposal)
    try:
        table = heard_table(lines, ColumnOptions(**proposal.keys))
        if len(table) < FEWEST_ROWS:
            raise InputError(f"{SOURCE} has only {len(table)} rows of numbers; listen for longer")
        arrival_s = np.array([heard[line - 1][0] for line in table.lines])
        numbers = {c: values for c in table.columns if (values := _numbers(table, c)) is not None}
        seconds = _propose_time(table, numbers, arrival_s, proposal)
        _propose_sensors(table, numbers, seconds, proposal)
        for kind in commands.COMMANDS:
            if channels := commands.find_channels(table, ColumnOptions(), kind):
                proposal.keys[f"{kind}_columns"] = _names(table, channels.columns)
    except InputError as error:
        message = str(error).replace(f"{SOURCE}:", SOURCE)
        proposal.notes.append(f"{message[0].upper()}{message[1:]}.")
    return proposal


def _propose_kind(lines: Sequence[str], proposal: Proposal) -> None:
    """Where each line begins with a tag, the samples are taken to be the widest kind."""
    rows = [cells for line in lines if len(cells := re.split(r"[,;\t ]+", line.strip())) > 2]
    rows = [cells for cells in rows if re.fullmatch(r"[-+.\d]+", cells[1])]
    counts = Counter(cells[0] for cells in rows)
    kinds = [tag for tag, count in counts.items() if count > 2 and re.fullmatch(r"\$?\w+", tag)]
    changes = sum(one[0] != other[0] for one, other in itertools.pairwise(rows))
    if 2 <= len(kinds) < changes and len(kinds) <= 6:
        widths = {cells[0]: len(cells) for cells in rows}
        named = [tag for tag in kinds if re.search("gyr|imu|rate", tag, re.I)]
        kind = max(named or kinds, key=lambda tag: (widths[tag], counts[tag]))
        proposal.keys["where"] = f"1={kind}"
        proposal.notes.append(
            f"There are lines of several kinds ({', '.join(kinds)}). That {kind} holds the rate is "
            "a guess; command_where picks the kind that holds commands."
        )


def _numbers(table: DataTable, column: Column) -> Floats | None:
    with contextlib.suppress(InputError):
        values = table.numbers(column, garbled=True)
        if np.isfinite(np.diff(values)).any():
            return values
    return None


def _names(table: DataTable, columns: Sequence[Column | None]) -> list[int | str]:
    """By number unless every line names its values: a header may be missed."""
    by_name = table.labelled
    return [(c.name if by_name else table.columns.index(c) + 1) if c else 0 for c in columns]


def _propose_time(
    table: DataTable, numbers: dict[Column, Floats], arrival_s: Floats, proposal: Proposal
) -> Floats:
    """Takes the time's column out of `numbers`, and returns each row's time."""
    rising = (c for c, values in list(numbers.items())[:2] if (np.diff(values) > 0).mean() > 0.85)
    column = time_column(table) or next(rising, None)
    if column is None:
        proposal.notes.append("No column is a clock, so each sample will get its time of arrival.")
        return arrival_s
    proposal.keys["time_column"] = _names(table, [column])[0]
    if (values := numbers.pop(column, None)) is None:
        return arrival_s  # dates, which need no unit
    step = float(np.nanmedian(np.diff(values)))
    listened_s = float(np.ptp(arrival_s))
    step_s = listened_s / (len(values) - 1)
    unit, counter = stated_unit(column), counts_rows(values)
    if unit is None and listened_s >= _SHORTEST_S:
        tolerance = 1.3 if counter else 5
        units = (TIME[symbol] for symbol in ("s", "ms", "us", "ns"))
        unit = next((u for u in units if 1 / tolerance < step * u.si / step_s < tolerance), None)
        if unit is None and counter:
            proposal.keys["sample_rate_hz"] = float(f"{1 / step_s:.2g}")
            proposal.notes.append("The lines are counted, not timed; check sample_rate_hz.")
            return values * step_s
    if unit is None:
        proposal.notes.append(f"Add time_unit: {symbols(TIME)}.")
        return arrival_s
    proposal.keys["time_unit"] = unit.symbol
    return values * unit.si


def _propose_sensors(
    table: DataTable, numbers: dict[Column, Floats], seconds: Floats, proposal: Proposal
) -> None:
    motion = mag = None
    with contextlib.suppress(InputError):
        mag = choose_vector(table, FIELD, None)
    with contextlib.suppress(InputError):
        gyro, angles = choose_motion(table, ColumnOptions())
        motion = gyro or angles
    if motion is None:
        columns = [c for c, v in numbers.items() if not (mag and c in mag.columns) and _varies(v)]
        motion, mag = _by_values(table, columns, mag, seconds)
        if motion is None:
            proposal.notes.append("No columns look like a rate; add rate_columns and rate_unit.")
            return
        proposal.notes.append(
            "The sensors' columns are a guess from their values; check them against the firmware."
        )
    unit = vector_unit(table, motion, None)
    if unit is None and mag and motion.quantity is RATE:
        unit = _unit_from_field(table, motion, mag, seconds)
    _add(table, motion, unit, proposal)
    if mag:
        field = mag.values(table, garbled=True)
        field = field[np.isfinite(field).all(axis=1)]
        _add(table, mag, vector_unit(table, mag, None) or guess_field_unit(field), proposal)


def _varies(values: Floats) -> bool:
    """Not a tag, a flag or a second counter."""
    return not counts_rows(values) and not set(values[np.isfinite(values)]) <= {1.0, 2.0, 3.0}


def _add(table: DataTable, vector: Vector, unit: Unit | None, proposal: Proposal) -> None:
    option = vector.quantity.option
    proposal.keys[f"{option}_columns"] = _names(table, vector.columns)
    if unit:
        proposal.keys[f"{option}_unit"] = unit.symbol
    else:
        choices = symbols(vector.quantity.units)
        proposal.notes.append(f"Add {option}_unit, which the lines do not show: {choices}.")


def _by_values(
    table: DataTable, columns: list[Column], mag: Vector | None, seconds: Floats
) -> tuple[Vector | None, Vector | None]:
    """Of the columns in threes: the rate, which the field follows or which is near zero at rest."""
    if 0 < len(columns) < 3:
        return Vector(RATE, (None, None, columns[0])), mag
    triples = [Vector(RATE, tuple(columns[at : at + 3])) for at in range(0, len(columns) - 2, 3)]
    sizes = {v: np.linalg.norm(v.values(table, garbled=True), axis=1) for v in triples[:6]}
    triples = [vector for vector, size in sizes.items() if np.isfinite(size).any()]
    accelerometer = min(triples, key=lambda vector: _off_gravity(sizes[vector]), default=None)
    if accelerometer and len(triples) > 1 and _off_gravity(sizes[accelerometer]) < 0.08:
        triples.remove(accelerometer)
    fields = [mag] if mag else [Vector(FIELD, vector.columns) for vector in triples]
    for gyro, other in itertools.product(triples, fields):
        if gyro.columns != other.columns and _unit_from_field(table, gyro, other, seconds):
            return gyro, other
    # Of several that are near zero, the first: commands are usually printed after the sensors.
    rate = min(triples, key=lambda vector: max(np.nanmedian(sizes[vector]), 5), default=None)
    for other in fields:
        readings = other.values(table, garbled=True)
        if rate and rate.columns != other.columns and guess_field_unit(np.nan_to_num(readings)):
            return rate, other
    return rate, mag


def _off_gravity(sizes: Floats) -> float:
    return min(float(np.nanquantile(np.abs(sizes / gravity - 1), 0.9)) for gravity in _GRAVITY)


def _unit_from_field(table: DataTable, gyro: Vector, mag: Vector, seconds: Floats) -> Unit | None:
    rates, field = gyro.values(table, garbled=True), mag.values(table, garbled=True)
    latest = np.fmax.accumulate(np.r_[-np.inf, seconds[:-1]])
    rows = np.isfinite(rates).all(axis=1) & (seconds > latest)
    return unit_from_field(seconds[rows], rates[rows], field[rows]) if rows.sum() > 2 else None
