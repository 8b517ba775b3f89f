"""Logged commands to magnetorquers, valves and wheels, as the columns of telemetry.

A command holds from its own time until the next one. Before the first, the actuator is off.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from flight_sw.dictionary.message_table import MOST_VALVES, MOST_WHEELS
from ground_station.importing.notes import Notes
from ground_station.importing.options import ColumnOptions
from sim_reference.files.errors import InputError
from sim_reference.files.tables.cells import (
    STATES,
    OptionNeeded,
    count_lines,
    is_missing,
    number,
    quoted,
)
from sim_reference.files.tables.table import Column, DataTable
from sim_reference.files.tables.units import RATE, Unit, symbols
from sim_reference.files.tables.vectors import signed_columns, signed_names, words_and_unit
from sim_reference.numerics.arrays import Floats
from sim_reference.simulator.telemetry import firing_columns, on_time_columns

Kind = Literal["duty", "valve", "wheel", "wheel_speed"]
# Each kind of command, and the endings of its columns' names. Its option is KIND_columns.
_SLOTS: dict[Kind, Sequence[str]] = {
    "duty": "xyz",
    "valve": [str(number) for number in range(1, MOST_VALVES + 1)],
    "wheel": [str(number) for number in range(1, MOST_WHEELS + 1)],
}
COMMANDS = tuple(_SLOTS)
_HEADER = re.compile(rf"({'|'.join(COMMANDS)})([xyz]|\d+)(?:(cmd|command)|state|open|speed)?")


@dataclass(frozen=True, eq=False)
class Channels:
    """The columns of one kind of actuator. One without a column is never commanded."""

    kind: Kind
    columns: tuple[Column | None, ...]
    signs: tuple[int, ...]
    full_scale: float | None  # the logged value of a full command, or of 1 rpm; None if not stated
    asked: bool  # named by the user, and not just by the header

    @property
    def names(self) -> str:
        return ", ".join(signed_names(self.columns, self.signs))

    def scaled(self, logged: Floats) -> Floats:
        return logged * self.signs / (self.full_scale or 1)

    def read_as(self, count: int) -> str:
        if self.kind == "valve":
            return f"{self.names} ({count} {'valves' if count > 1 else 'valve'})"
        if self.kind == "wheel_speed":
            return f"{self.names} (as rpm)"
        share = "share of the cycle" if self.kind == "duty" else "share of full command"
        scale = "percent" if self.full_scale == 100 else f"full at {self.full_scale or 1:g}"
        return f"{self.names} ({scale if self.full_scale else share})"


def find_channels(table: DataTable, options: ColumnOptions, kind: Kind) -> Channels | None:
    """The columns that the user names, else those with headers such as duty_x or wheel_1."""
    names = getattr(options, f"{kind}_columns")
    if names is None:
        columns = _by_header(table, kind)
        signs = (1,) * len(columns)
    else:
        columns, signs = signed_columns(table, names)
    present = [column for column in columns if column]
    if not present:
        if names is None and getattr(options, f"{kind}_full_scale", None):
            problem = f"{table.source}: no column is named as a {kind} ({table.listing()})"
            raise OptionNeeded(problem, f"{kind}_columns", "NAMES")
        return None
    if len(set(present)) < len(present) or (kind == "duty" and len(columns) != 3):
        wanted = "three different columns, x, y and z" if kind == "duty" else "different columns"
        raise InputError(f"the {kind} needs {wanted}, not {','.join(names)}")
    if kind == "valve" and -1 in signs:
        raise InputError("a valve is open or shut, so its column cannot be reversed")
    full_scale = getattr(options, f"{kind}_full_scale", None)
    if kind == "wheel_speed":
        units = {_speed_unit(table, column) for column in present}
        if len(units) > 1:
            raise InputError(f"{table.source}: the wheels' speeds are in different units")
        full_scale = RATE["rpm"].si / units.pop().si
    elif full_scale is None and all("%" in column.name + column.unit for column in present):
        full_scale = 100
    if full_scale == 100 and any("%" in column.text for column in present):
        full_scale = None  # a cell such as 50% is read as a share already
    return Channels(kind, columns, signs, full_scale, names is not None)


def _speed_unit(table: DataTable, column: Column) -> Unit:
    _, unit, stated = words_and_unit(column, RATE)
    if stated and not unit:
        raise InputError(
            f"{table.source}: {quoted(column.name)} is not in a known unit of speed; convert it "
            f"to {symbols(RATE)}"
        )
    return unit or RATE["rpm"]


def _by_header(table: DataTable, kind: Kind) -> tuple[Column | None, ...]:
    stem = "wheel" if kind == "wheel_speed" else kind
    found: dict[str, Column] = {}
    for column in table.columns:
        words, rate_unit, _ = words_and_unit(column, RATE)
        header = _HEADER.fullmatch("".join(words))
        if not header or header[1] != stem or bool(rate_unit) != (kind == "wheel_speed"):
            continue
        slot, is_command = header[2], bool(header[3])
        if (rate_unit and is_command) or (not rate_unit and words[-1] == "speed"):
            continue  # a commanded speed was not measured, and a speed without a unit may be either
        if slot.isdigit() and slot not in _SLOTS[stem] and stem != "duty":
            problem = (
                f"{table.source}: has {quoted(column.name)}, but {stem}s are numbered from 1 "
                f"to {len(_SLOTS[stem])}"
            )
            raise OptionNeeded(problem, f"{kind}_columns", "NAMES")
        if is_command or slot not in found:  # valve_1_cmd comes before valve_1_state
            found[slot] = column
    columns = [found.get(slot) for slot in _SLOTS[stem]]
    while kind != "duty" and columns and columns[-1] is None:
        columns.pop()
    return tuple(columns)


def valve_states(cell: str, separator: str) -> list[float] | None:
    """A valve's state or a list of states, each 0, 1 or a share between; None if it is neither."""
    if is_missing(cell):
        return [math.nan]
    if re.fullmatch(r" *0\d+ *", cell):  # bits, which may be in either order
        return None
    lone = separator != "," and re.fullmatch(r" *[01],\d+ *", cell)  # a decimal comma
    words = [cell.replace(",", ".")] if lone else re.findall(r"[^\s,;|()\[\]{}'\"]+", cell.lower())
    states = [STATES.get(word, number(word, "point")) for word in words]
    valid = [state for state in states if state is not None and 0 <= state <= 1]
    return valid if 0 < len(valid) == len(states) <= MOST_VALVES else None


def read_channels(table: DataTable, channels: Channels, notes: Notes) -> Floats | None:
    """A column for each actuator, NaN where a row has no value. None if they are left out."""
    try:
        values = (_valves if channels.kind == "valve" else _numbers)(table, channels, notes)
    except InputError as error:
        if channels.asked:
            raise
        cause = str(error).removeprefix(f"{table.source}: ")
        noun = {"duty": "duties"}.get(channels.kind, channels.kind.replace("_", " ") + "s")
        notes.warn(f"{channels.kind}_left_out", f"Left out the {noun}: {cause}.")
        return None
    notes.read_as[channels.kind] = channels.read_as(values.shape[1])
    return values


def _numbers(table: DataTable, channels: Channels, notes: Notes) -> Floats:
    absent = np.full(len(table), np.nan)
    raw = [table.numbers(column, garbled=True) if column else absent for column in channels.columns]
    values = channels.scaled(np.column_stack(raw))
    if np.isnan(values).all():
        raise InputError(f"{table.source}: has no values under {quoted(channels.names)}")
    beyond = np.abs(values) > 1 + 1e-9
    if channels.kind == "wheel_speed" or not beyond.any():
        return values
    if channels.full_scale is None:
        row, place = np.argwhere(beyond)[0]
        cell = table.where(channels.columns[place], row)
        problem = f"{table.source}: {cell}, but a full command is 1"
        raise OptionNeeded(problem, f"{channels.kind}_full_scale", "N")
    notes.warn(
        "command_clipped",
        f"The {channels.kind} command is beyond its full scale of {channels.full_scale:g} in "
        f"{count_lines(table.lines[beyond.any(axis=1)].tolist())}, and was clipped.",
    )
    return values.clip(-1, 1)


def _valves(table: DataTable, channels: Channels, notes: Notes) -> Floats:
    blocks = []
    for column in channels.columns:
        if column is None:
            blocks.append(np.full((len(table), 1), np.nan))
            continue
        cells = column.cells
        known = {cell: valve_states(cell, table.separator) for cell in set(cells)}
        lengths = [len(known[cell] or ()) for cell in cells if not is_missing(cell)]
        width = int(np.bincount(lengths, minlength=2)[1:].argmax()) + 1
        states = {cell: row for cell, row in known.items() if row and len(row) == width}
        bad = [at for at, cell in enumerate(cells) if cell not in states and not is_missing(cell)]
        if len(bad) > len(lengths) / 10 or not lengths:
            raise InputError(
                f"{table.source}: {table.where(column, bad[0] if bad else 0)}; a valve is 1 or 0, "
                f"or open or shut, and a list has a state for each of up to {MOST_VALVES} valves"
            )
        if bad:
            place = count_lines(table.lines[bad].tolist())
            message = f"Held the valves as they were through {place}"
            notes.warn("values_missing", f"{message}: {table.where(column, bad[0])}.")
        blocks.append(np.array([states.get(cell, [np.nan] * width) for cell in cells]))
    values = np.hstack(blocks)
    if values.shape[1] > MOST_VALVES:
        raise InputError(f"{table.source}: has more than the limit of {MOST_VALVES} valves")
    return values


def telemetry_columns(
    kind: Kind, logged_s: Floats, values: Floats, time_s: Floats
) -> Iterator[tuple[str, Floats]]:
    """`values`, which were logged at the times `logged_s`, for rows at `time_s`."""
    count = values.shape[1]
    for index, channel in enumerate(values.T):
        present = np.isfinite(channel)
        times, levels = logged_s[present], channel[present]
        if kind == "wheel_speed":
            if present.any():
                yield f"wheel_{index + 1}_rpm", np.interp(time_s, times, levels, np.nan, np.nan)
        elif kind == "valve":
            yield on_time_columns(count)[index], _integral(times, levels, time_s)
            yield firing_columns(count)[index], _firings(times, levels, time_s)
        else:
            yield f"{kind}_{_SLOTS[kind][index]}", _means(times, levels, time_s) + 0.0


def _integral(times: Floats, levels: Floats, time_s: Floats) -> Floats:
    """Of the held levels, from the first of `time_s` to each."""
    times, levels = np.r_[time_s[0], np.maximum(times, time_s[0])], np.r_[0.0, levels]
    latest = np.searchsorted(times, time_s, "right") - 1
    totals = np.r_[0.0, np.cumsum(levels[:-1] * np.diff(times))]
    return totals[latest] + levels[latest] * (time_s - times[latest])


def _means(times: Floats, levels: Floats, time_s: Floats) -> Floats:
    """From each row to the next; in the last row, the level at that time."""
    latest = np.searchsorted(times, time_s, "right")
    means = np.r_[0.0, levels][latest]
    changing = np.flatnonzero(np.searchsorted(times, time_s[1:]) > latest[:-1])
    means[changing] = (np.diff(_integral(times, levels, time_s)) / np.diff(time_s))[changing]
    return means


def _firings(times: Floats, levels: Floats, time_s: Floats) -> Floats:
    """Openings before each row. A valve that was open for a share of a row has shut within it."""
    opened = times[(levels > 0) & (np.r_[0.0, levels][:-1] < 1)]
    before = np.searchsorted(opened, time_s)
    return (before - before[0]).astype(float)
