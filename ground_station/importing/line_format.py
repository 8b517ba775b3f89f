"""The form of a board's lines, learned from the first few as if they were a file."""

import contextlib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from flight_sw.dictionary.message_table import MOST_VALVES
from ground_station.importing import commands, sensors
from ground_station.importing.command_rows import find_commands
from ground_station.importing.commands import Kind
from ground_station.importing.log import DERIVED, FASTEST_DEG_S
from ground_station.importing.notes import Notes
from ground_station.importing.options import ColumnOptions
from sim_reference.files.errors import InputError
from sim_reference.files.tables import captures
from sim_reference.files.tables.cells import is_missing, number, same_value
from sim_reference.files.tables.dates import datetime_seconds
from sim_reference.files.tables.layout import split
from sim_reference.files.tables.reader import NoRows, parse_table
from sim_reference.files.tables.row_kinds import check_overlapping_kinds
from sim_reference.files.tables.table import Column, DataTable
from sim_reference.files.tables.times import NoClock, Times, read_times
from sim_reference.files.tables.units import TIME, find_unit
from sim_reference.files.tables.vectors import Vector, need_unit
from sim_reference.numerics.arrays import Floats
from sim_reference.simulator.telemetry import ANGLES, FIELDS, RATES

SOURCE = "the board's output"
FEWEST_ROWS = 8
_WIDEST_COMMAND_ROW = 64


@dataclass
class Row:
    """What one line holds."""

    clock_s: float | None = None
    values: dict[str, float] = field(default_factory=dict)  # by telemetry column, in its unit
    commands: dict[Kind, Floats] = field(default_factory=dict)


def heard_table(lines: Sequence[str], options: ColumnOptions) -> DataTable:
    """A board groups no thousands, so a comma within a number is a decimal mark."""
    table = parse_table("\n".join([*lines, ""]), SOURCE, options.decimal, options.where)
    comma = any(re.search(r"^ *-?\d+,\d+ *$", column.text, re.M) for column in table.columns)
    return replace(table, decimal=options.decimal or ("comma" if comma else "point"))


class LineFormat:
    """Raises InputError as an import of `lines` would, and NoRows if they are too few."""

    def __init__(self, lines: Sequence[str], options: ColumnOptions) -> None:
        table = self._table = heard_table(lines, options)
        if len(table) < FEWEST_ROWS:
            raise NoRows(f"{SOURCE}: has too few rows so far")
        self._options = options
        self.notes = Notes()
        self._stamped = captures.is_stamped(list(enumerate(lines)))
        self.labelled = table.labelled
        self._places = {column: place for place, column in enumerate(table.columns)}
        self._scales: dict[str, tuple[int | None, float]] = {}
        self.times = self._read_times()
        motion = self._read_sensors()
        self.needed = [
            name
            for name, column in zip(ANGLES if self.derived else RATES, motion.columns, strict=True)
            if column
        ]
        self.zeros = {name: 0.0 for name, (place, _) in self._scales.items() if place is None}
        self._apart = self._command_table(lines)
        self._where = self._conditions(table, options.where)
        self._command_where = self._conditions(self._apart, options.command_where)
        self._channels: list[tuple[DataTable, commands.Channels]] = []
        self.counts: dict[Kind, int] = {}  # of actuators
        self._read_commands(motion)
        self.names = list(self._scales)
        self._command_clock = self._read_command_clock()

    def _read_times(self) -> Times | None:
        table, options, notes = self._table, self._options, self.notes
        try:
            times = read_times(
                table,
                options.time_column,
                options.time_unit,
                options.date_order,
                garbled=True,
                step_s=options.step_s,
            )
        except NoClock:
            if options.time_column or options.time_unit:
                raise
            cause = "No column is named as the time"
        else:
            check_overlapping_kinds(
                table, np.flatnonzero(np.isfinite(times.seconds)), times.seconds
            )
            if (np.diff(times.seconds) == 0).mean() < 0.3:
                notes.read_as["time"] = times.read_as
                if times.assumed:
                    notes.assume(times.assumption, "time_unit")
                return times
            cause = "The board's clock ticks more slowly than its lines come"
        notes.read_as["time"] = "the time of arrival"
        notes.warn("time_missing", f"{cause}, so each sample gets its time of arrival.")
        return None

    def _read_sensors(self) -> Vector:
        """Returns the rate's columns, or else the angles'."""
        table, options, notes = self._table, self._options, self.notes
        gyro, angles = sensors.choose_motion(table, options)
        self.derived, notes.read_as["rate"] = gyro is None, DERIVED
        if gyro:
            gyro.values(table, garbled=True)
            unit = need_unit(table, gyro, options.rate_unit)
            notes.read_as["rate"] = f"{', '.join(gyro.names)} ({unit.symbol})"
            self._add(RATES, gyro, math.degrees(unit.si))
        found = sensors.choose_field(table, options, notes)
        if found and (mag_unit := sensors.field_unit(table, *found, options, notes)):
            self._add(FIELDS, found[0], mag_unit.si * 1e6)
        if angles:
            unit = sensors.angle_unit(table, angles, options, notes)
            self._add(ANGLES, angles, math.degrees(unit.si))
        motion = gyro or angles
        assert motion is not None
        return motion

    def _add(self, names: Sequence[str], vector: Vector, scale: float) -> None:
        for name, column, sign in zip(names, vector.columns, vector.signs, strict=True):
            self._scales[name] = self._places[column] if column else None, sign * scale

    def _command_table(self, lines: Sequence[str]) -> DataTable:
        """Lines of commands may not have come yet; their columns are then known by the options."""
        table, where = self._table, self._options.command_where
        if not where:
            return table
        names = (
            table.names
            if table.has_header
            else [f"column {n + 1}" for n in range(_WIDEST_COMMAND_ROW)]
        )
        apart = replace(table, columns=tuple(Column(name, "", "") for name in names))
        with contextlib.suppress(InputError):
            apart = heard_table(lines, self._options.model_copy(update={"where": where}))
        self._places |= {column: place for place, column in enumerate(apart.columns)}
        return apart

    def _conditions(self, table: DataTable, where: Sequence[str]) -> list[tuple[int, str]]:
        pairs = (condition.split("=", 1) for condition in where)
        return [(self._places[table.column(name)], value.strip()) for name, value in pairs]

    def _read_commands(self, motion: Vector) -> None:
        for table, channels in find_commands(self._table, motion, self._apart, self._options):
            count = len(channels.columns)
            if any(column.text.strip() for column in channels.columns if column):
                if (values := commands.read_channels(table, channels, self.notes)) is None:
                    continue
                count = values.shape[1]
            elif channels.kind == "valve" and count == 1:
                count = MOST_VALVES  # a list, of a length that is not known yet
            self.notes.read_as[channels.kind] = channels.read_as(count)
            self._channels.append((table, channels))
            self.counts[channels.kind] = count

    def _read_command_clock(self) -> list[tuple[int, float]]:
        """The places of the time's columns in a line of commands, each with its unit."""
        options, times = self._options, self.times
        if times is None or not times.ticks_s:
            return []
        own = [
            (self._places[c], tick) for c, tick in zip(times.columns, times.ticks_s, strict=True)
        ]
        place, tick_s = own[0]
        if options.command_time_column:
            place = self._places[self._apart.column(options.command_time_column)]
        if unit := find_unit(options.command_time_unit or "", TIME):
            tick_s = unit.si
        return own if (place, tick_s) == own[0] else [(place, tick_s)]

    def read(self, line: str) -> Row | None:
        """An empty row for a kind of line that is not wanted; None for text or a damaged line."""
        cells = self._cells(line)
        try:
            if self._command_where and _matches(cells, self._command_where):
                clock_s = sum(self._number(cells[at]) * tick for at, tick in self._command_clock)
                timed = self._command_clock and math.isfinite(clock_s)
                return Row(clock_s if timed else None, {}, self._commands(cells, self._apart))
            if not _matches(cells, self._where):
                return Row() if any(re.search(r"\d", cell) for cell in cells[1:]) else None
            if not self._fits(cells):
                return None
            cells += [""] * (len(self._table.columns) - len(cells))
            row = Row(self._clock_s(cells), {}, self._commands(cells, self._table))
            for name, (place, scale) in self._scales.items():
                if place is not None and math.isfinite(value := self._number(cells[place]) * scale):
                    row.values[name] = value
        except (ValueError, IndexError):
            return None
        too_fast = any(abs(row.values.get(name, 0)) > FASTEST_DEG_S for name in RATES)
        return None if too_fast or not (row.values or row.commands or self.labelled) else row

    def _cells(self, line: str) -> list[str]:
        stamps: dict[int, str] = {}
        if self._stamped:
            line = next(captures.without_stamps([(0, line)], stamps), (0, ""))[1]
        if self.labelled:
            values = captures.named_values(line)
            names = self._table.names[:-1] if self._stamped else self._table.names
            cells = [values.get(name, "") for name in names]
            cells = cells if any(cells) else []
        else:
            cells = split(line, self._table.separator)
        return [*cells, stamps.get(0, "")] if self._stamped and cells else cells

    def _fits(self, cells: list[str]) -> bool:
        width = len(self._table.columns)
        return self._table.fewest_cells <= len(cells) and not any(map(str.strip, cells[width:]))

    def _number(self, cell: str) -> float:
        value = number(cell, "comma" if "," in cell else "point")
        if value is None:
            raise ValueError(cell)
        return value if abs(value) < 1e20 else math.nan

    def _clock_s(self, cells: list[str]) -> float | None:
        if self.times is None or not self.times.columns:
            return None
        parts = [cells[self._places[column]] for column in self.times.columns]
        if any(map(is_missing, parts)):
            return None
        if self.times.ticks_s:
            ticks = zip(parts, self.times.ticks_s, strict=True)
            clock_s = sum(self._number(part) * tick_s for part, tick_s in ticks)
            return clock_s if math.isfinite(clock_s) else None
        column = Column("time", "", parts[0])
        table = replace(self._table, columns=(column,))
        return datetime_seconds(table, column, self._options.date_order, False)[0]

    def _commands(self, cells: list[str], source: DataTable) -> dict[Kind, Floats]:
        found = {}
        for table, channels in self._channels:
            if table is not source:
                continue
            own = [cells[self._places[column]] if column else "" for column in channels.columns]
            if all(map(is_missing, own)):
                continue
            if channels.kind == "valve":
                lists = [commands.valve_states(cell, table.separator) for cell in own]
                states = [state for states in lists for state in states or ()]
                if None in lists or len(states) > self.counts["valve"]:
                    raise ValueError(own)
                values = np.array(states + [math.nan] * (self.counts["valve"] - len(states)))
            else:
                values = channels.scaled(np.array([self._number(cell) for cell in own]))
            found[channels.kind] = values
        return found


def _matches(cells: list[str], conditions: list[tuple[int, str]]) -> bool:
    return all(at < len(cells) and same_value(cells[at], value) for at, value in conditions)
