"""A log's commands in time: in the samples' rows, in other rows, or in another file."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flight_sw.dictionary.message_table import MOST_VALVES
from ground_station.importing import commands
from ground_station.importing.notes import Notes, Notice
from ground_station.importing.options import ColumnOptions, LogOptions
from ground_station.importing.timestamps import COUNTER_BITS, Timestamps
from sim_reference.files.errors import InputError
from sim_reference.files.tables.cells import OptionNeeded, count_lines, quoted
from sim_reference.files.tables.table import DataTable
from sim_reference.files.tables.times import Times, read_times, stated_unit, time_column
from sim_reference.files.tables.units import TIME
from sim_reference.files.tables.vectors import Vector
from sim_reference.numerics.arrays import Floats
from sim_reference.simulator.telemetry import firing_columns, on_time_columns

_LONGEST_SHUFFLE_S = 1.0


@dataclass(frozen=True, eq=False)
class Samples:
    table: DataTable
    times: Times
    timestamps: Timestamps
    motion: Vector  # the rate, or else the angles
    measured: NDArray[np.bool_]  # the rows of the table that hold it


def command_columns(
    samples: Samples, apart: DataTable, options: LogOptions, time_s: Floats, notes: Notes
) -> dict[str, Floats]:
    """For rows at `time_s`. `apart` holds the commands, and may be the samples' own table."""
    columns: dict[str, Floats] = {}
    if apart is not samples.table:
        notes.warnings += [Notice("lines_left_out", f"Commands: {note}") for note in apart.notes]
    for table, channels in find_commands(samples.table, samples.motion, apart, options):
        if (values := commands.read_channels(table, channels, notes)) is not None:
            # Speeds that were measured with the samples are not on the commands' clock.
            measured = channels.kind == "wheel_speed" and table is samples.table
            timing = LogOptions() if measured else options
            logged_s, values = _timed(samples, table, values, timing, notes)
            columns |= commands.telemetry_columns(channels.kind, logged_s, values, time_s)
            if channels.kind != "wheel_speed" and np.nan_to_num(values[-1]).any():
                _check_end(channels.kind, logged_s, time_s[-1], notes)
    if "valve" not in notes.read_as and options.valve_columns is None:
        columns |= _valve_totals(samples, time_s, notes)
    return columns


def _valve_totals(samples: Samples, time_s: Floats, notes: Notes) -> dict[str, Floats]:
    """A log may hold the running totals of telemetry.csv itself."""
    table, timestamps, totals = samples.table, samples.timestamps, {}
    for names in zip(on_time_columns(MOST_VALVES), firing_columns(MOST_VALVES), strict=True):
        if not all(name in table for name in names):
            break
        for name in names:
            logged = table.numbers(name, garbled=True)[timestamps.rows]
            held = np.nan_to_num(np.fmax.accumulate(logged))[np.isin(timestamps.seconds, time_s)]
            totals[name] = held - held[0]
        notes.read_as["valve"] = f"valve_1_on_s to {names[1]} (running totals)"
    return totals


def find_commands(
    table: DataTable, motion: Vector, apart: DataTable, options: ColumnOptions
) -> list[tuple[DataTable, commands.Channels]]:
    """Each kind, with the table that holds it. Wheel speeds are sought among the samples first."""
    try:
        speeds = commands.find_channels(table, options, "wheel_speed")
    except InputError:
        speeds = None
    beside = speeds and any(column.text.strip() for column in speeds.columns if column)
    sources = [(apart, kind) for kind in commands.COMMANDS]
    sources.append((table if beside else apart, "wheel_speed"))
    found = [(t, own) for t, kind in sources if (own := commands.find_channels(t, options, kind))]
    for _, channels in found:
        if shared := next((c for c in channels.columns if c and c in motion.columns), None):
            problem = (
                f"{table.source}: {quoted(shared.name)} cannot hold both the "
                f"{motion.quantity.noun} and a command, unless the commands stand in other rows"
            )
            raise OptionNeeded(problem, "command_where", "COLUMN=VALUE")
    if apart is not table and not any(source is apart for source, _ in found):
        problem = f"{apart.source}: no column is named as a command ({apart.listing()})"
        others = ("valve_columns", "NAMES", "wheel_columns", "NAMES")
        raise OptionNeeded(problem, "duty_columns", "X,Y,Z", *others)
    return found


def _check_end(kind: str, logged_s: Floats, end_s: float, notes: Notes) -> None:
    """Commands that came at a steady pace and then stop were perhaps no longer logged."""
    steps = np.diff(logged_s)
    if len(steps) >= 10 and end_s - logged_s[-1] > max(1.0, 3 * steps.max()):
        notes.warn(
            "commands_end",
            f"The {kind} commands end {end_s - logged_s[-1]:.3g} s before the samples do, and the "
            "last is held. If the actuator stopped there, give --until.",
        )


def _timed(
    samples: Samples, table: DataTable, values: Floats, options: LogOptions, notes: Notes
) -> tuple[Floats, Floats]:
    """Of `values`, which has a row for each of the table's: their times, and those in order."""
    clock, commanded = samples.times, np.isfinite(values).sum(axis=1) > 0
    if table is not samples.table or options.command_time_column:
        clock = command_clock(table, options, clock, same_file=not options.command_file)
        notes.read_as["command_time"] = clock.read_as
    # A few commands without a sample are damaged rows; many are rows of their own.
    elif options.command_start_s is None and (~samples.measured[commanded]).mean() < 0.1:
        return samples.timestamps.seconds, _in_kept_rows(values, samples.timestamps.rows)
    rows, logged_s = _placed(table, clock, commanded, samples, options.command_start_s, notes)
    return logged_s, values[rows]


def _in_kept_rows(values: Floats, rows: NDArray[np.int64]) -> Floats:
    """A command in a row that was left out moves to the next one, if that has none of its own."""
    given = np.where(np.isfinite(values), np.arange(len(values))[:, None], -1)
    latest, before = np.maximum.accumulate(given)[rows], np.r_[rows[0] - 1, rows[:-1]]
    return np.take_along_axis(values, np.where(latest > before[:, None], latest, rows[:, None]), 0)


def command_clock(table: DataTable, options: ColumnOptions, log: Times, same_file: bool) -> Times:
    """What the options leave open is as in the samples' rows."""
    name, unit = options.command_time_column, options.command_time_unit
    if name is None and log.columns:
        alike = not table.has_header or log.columns[0].name in table
        name = options.time_column if alike else None
    column = table.column(name) if name else time_column(table)
    shared = same_file and options.command_time_column is None
    if unit is None and column and (shared or not stated_unit(column)) and log.ticks_s:
        unit = next((word for word, known in TIME.items() if known.si == log.ticks_s[0]), None)
    try:
        step_s = options.step_s if shared and options.time_column else None
        return read_times(table, name, unit, options.date_order, True, step_s)
    except OptionNeeded as error:
        option, values = error.choices[0]
        if option == "sample_rate_hz":
            option, values = error.choices[1]
        option = f"command_{option}" if option.startswith("time_") else option
        raise OptionNeeded(error.problem, option, values) from None


def _placed(
    table: DataTable,
    clock: Times,
    commanded: NDArray[np.bool_],
    samples: Samples,
    start_s: float | None,
    notes: Notes,
) -> tuple[NDArray[np.int64], Floats]:
    """The rows of commands in order, and their times on the scale of the samples' timestamps.

    Commands may be logged only when they change, so no time is judged by its distance from the
    others, as a sample's is.
    """
    log, timestamps = samples.times, samples.timestamps
    if (untimed := commanded & np.isnan(clock.seconds)).any():
        place = count_lines(table.lines[untimed].tolist())
        notes.warn("values_missing", f"Left out the commands in {place}, which have no time.")
    rows = np.flatnonzero(commanded & ~untimed)
    if not rows.size:
        raise InputError(f"{table.source}: no command has a time")
    if np.sign(np.diff(clock.seconds[rows])).sum() < -1:
        rows = rows[::-1]
    seconds = clock.seconds[rows] + (clock.start_s - log.start_s) - timestamps.origin_s
    if period := _wrap_period_s(clock, log):
        seconds = np.unwrap(seconds, period=period) if _wraps(seconds, period) else seconds
        if _wraps(log.seconds[timestamps.rows], period) and seconds[0] < -period / 2:
            seconds += period
    if (back := np.flatnonzero(np.diff(seconds) < -_LONGEST_SHUFFLE_S)).size:
        raise InputError(
            f"{table.source}: the commands' time goes back at line {table.lines[rows[back[0] + 1]]}"
            "; keep one test in the file, or pick one kind of row with --command-where"
        )
    if start_s is not None:
        seconds += start_s - seconds.min()
    end_s = timestamps.seconds[-1]
    if seconds.min() >= end_s or (start_s is None and seconds.max() < -end_s):
        problem = (
            f"{table.source}: the commands run from {seconds.min():.6g} s to {seconds.max():.6g} s "
            f"and the samples from 0 s to {end_s:.6g} s, so they seem to have different clocks"
        )
        raise OptionNeeded(problem, "command_start", "SECONDS")
    order = np.argsort(seconds, kind="stable")
    return rows[order], seconds[order].round(6)


def _wrap_period_s(clock: Times, log: Times) -> float | None:
    """That of the smallest counter that holds every time."""
    largest = max(times.start_s + np.nanmax(times.seconds) for times in (clock, log))
    periods = (clock.tick_s * 2**bits for bits in COUNTER_BITS) if clock.tick_s else ()
    return next((period for period in periods if period > largest), None)


def _wraps(seconds: Floats, period_s: float) -> bool:
    return bool((np.diff(seconds) < -0.75 * period_s).any())
