"""The firmware that a `[telemetry]` table describes, for the virtual bench to emulate."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from flight_sw.dictionary.states import TORQUERS
from ground_station.devices.link.line_settings import TelemetrySettings
from hil_bench.devices.own_firmware import Cell, Sketch
from sim_reference.files.errors import InputError
from sim_reference.files.tables import units
from sim_reference.files.tables.table import Column
from sim_reference.files.tables.vectors import given_unit, words_and_unit
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import (
    ANGLES,
    DUTIES,
    FIELDS,
    RATES,
    wheel_columns,
    wheel_speed_columns,
)

_SAMPLE_RATE_HZ = 20.0
_MOST_CELLS = 100


def sketch_of(settings: TelemetrySettings, scenario: Scenario) -> Sketch:
    """Columns that go by number are printed bare, and those that go by name as `name:value`."""
    if settings.command_where or settings.command_time_column:
        raise InputError("the virtual board cannot print its commands in rows of their own")
    placed, named = {}, []
    for column, cell in _cells(settings, scenario):
        if not column.isdecimal():
            named.append(replace(cell, label=column))
        elif int(column):
            placed[int(column)] = cell
    if named and settings.where:
        raise InputError("the virtual board prints telemetry.where only among numbered columns")
    if max(placed, default=0) > _MOST_CELLS:
        raise InputError(f"the virtual board prints up to {_MOST_CELLS} columns")
    labelled = bool(named)
    for number in itertools.takewhile(lambda _: named, itertools.count(1)):
        if number not in placed:
            placed[number] = named.pop(0)
    cells = [placed.get(number, Cell()) for number in range(1, max(placed, default=0) + 1)]
    if labelled:
        cells = [replace(c, label=c.label or f"col_{n}") for n, c in enumerate(cells, 1)]
    rate_hz = min(settings.sample_rate_hz or _SAMPLE_RATE_HZ, 1000)
    comma = settings.decimal == "comma"
    return Sketch(tuple(cells), rate_hz, settings.baud, comma, settings.start, settings.stop)


def _cells(settings: TelemetrySettings, scenario: Scenario) -> Iterator[tuple[str, Cell]]:
    """If the rate's columns are not given, the board prints all that it has under our names."""
    s, by_header = settings, settings.rate_columns is None
    valves = [f"valve_{number}" for number in range(1, 9)]
    wheels, speeds = wheel_columns(4), wheel_speed_columns(4)
    if s.time_column or (by_header and not s.sample_rate_hz):
        unit = s.time_unit or _unit_in(s.time_column or "", units.TIME) or "ms"
        yield s.time_column or f"time_{unit}", Cell("time_s", _counts(unit, "s", units.TIME))
    for columns, channels, unit_given, ours, known in (
        (s.rate_columns, RATES, s.rate_unit, "deg/s", units.RATE),
        (s.mag_columns, FIELDS, s.mag_unit, "uT", units.FIELD),
        (s.angle_columns or (), ANGLES, s.angle_unit, "deg", units.ANGLE),
    ):
        unit = unit_given or _unit_in(next(iter(columns or ()), ""), known) or ours
        if columns is None:
            stems = ("_".join(name.split("_")[:2]) for name in channels)
            columns = tuple(f"{stem}[{unit}]" for stem in stems if by_header)
        yield from _signed(columns, channels, _counts(unit, ours, known))
    for given, names, count, scale in (
        (s.duty_columns, DUTIES, 3 * bool(scenario.actuators & TORQUERS), s.duty_full_scale),
        (s.valve_columns, valves, scenario.valve_count, None),
        (s.wheel_columns, wheels, scenario.wheel_count, s.wheel_full_scale),
        (s.wheel_speed_columns, speeds, scenario.wheel_count, None),
    ):
        yield from _signed(
            names[: count * by_header] if given is None else given, names, scale or 1
        )
    for condition in s.where:
        column, _, value = condition.partition("=")
        yield column.strip(), Cell(text=value.strip())


def _signed(
    columns: Sequence[str], channels: Sequence[str], scale: float
) -> Iterator[tuple[str, Cell]]:
    for column, channel in zip(map(str.strip, columns), channels, strict=False):
        yield column.removeprefix("-"), Cell(channel, -scale if column.startswith("-") else scale)


def _unit_in(name: str, known: units.Units) -> str | None:
    """The unit that a column's name states, as the reader will take it."""
    unit = words_and_unit(Column(name, "", ""), known)[1] or units.find_unit(name, known)
    return unit.symbol if unit else None


def _counts(unit: str, ours: str, known: units.Units) -> float:
    """How many of `unit` make one of `ours`."""
    return given_unit(ours, known, "").si / given_unit(unit, known, "").si
