"""An external log as the columns of a run's telemetry, with every assumption and repair."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ground_station.importing import agreement, sensors
from ground_station.importing.angles import rates_from_angles, turns_deg
from ground_station.importing.command_rows import Samples, command_columns
from ground_station.importing.notes import Notes, Notice
from ground_station.importing.options import LogOptions
from ground_station.importing.timestamps import Timestamps, repair_times
from sim_reference.files.errors import InputError
from sim_reference.files.tables.cells import OptionNeeded, count_lines
from sim_reference.files.tables.reader import read_table
from sim_reference.files.tables.row_kinds import check_overlapping_kinds
from sim_reference.files.tables.table import DataTable
from sim_reference.files.tables.times import Times, counts_rows, read_times
from sim_reference.files.tables.units import Unit
from sim_reference.files.tables.vectors import Vector, need_unit
from sim_reference.numerics.arrays import Floats
from sim_reference.simulator.telemetry import ANGLES, FIELDS, RATES

FASTEST_DEG_S = 10_000.0
DERIVED = "derived from the angles, by central differences"
_ALIASED_DEG = 120


@dataclass(frozen=True, eq=False)
class Log:
    columns: dict[str, Floats]  # named as in telemetry.csv, and in its units
    rows_read: int
    read_as: dict[str, str]  # for time, rate, mag and so on: from which columns, in what unit
    assumptions: list[str]
    warnings: list[Notice]
    sensor_check: str | None  # what checking the magnetometer against the gyro showed

    @property
    def mean_rate_deg_s(self) -> float:
        return float(np.linalg.norm([self.columns[name] for name in RATES], axis=0).mean())

    @property
    def summary(self) -> str:
        seconds = self.columns["time_s"]
        return (
            f"Imported {len(seconds)} of {self.rows_read} rows: {seconds[-1]:.6g} s at a mean rate "
            f"of {self.mean_rate_deg_s:.2f} °/s."
        )


def load_log(path: Path, options: LogOptions) -> Log:
    table = read_table(path, options.decimal, options.where, options.sheet)
    if not (options.command_file or options.command_where or options.command_sheet):
        return read_log(table, options)
    sheet = options.command_sheet or (None if options.command_file else options.sheet)
    source = Path(options.command_file or path)
    try:
        command_table = read_table(source, options.decimal, options.command_where, sheet)
    except OptionNeeded as error:
        option, values = error.choices[0]
        raise OptionNeeded(error.problem, f"command_{option}", values) from None
    return read_log(table, options, command_table)


def read_log(table: DataTable, options: LogOptions, command_table: DataTable | None = None) -> Log:
    """`command_table` holds the commands, if they are not in the rows of `table`."""
    return _LogReader(table, options, command_table or table).log()


class _LogReader:
    def __init__(self, table: DataTable, options: LogOptions, command_table: DataTable) -> None:
        self._table = table
        self._options = options
        self._command_table = command_table
        self._notes = Notes(warnings=[Notice("lines_left_out", note) for note in table.notes])

    def log(self) -> Log:
        table, options, notes = self._table, self._options, self._notes
        gyro, angles = sensors.choose_motion(table, options)
        motion = gyro or angles
        assert motion is not None
        readings = motion.values(table, garbled=True)
        times = self._times()
        whole_log = self._timestamps(times, motion, readings)
        span = self._span(whole_log.seconds)
        timestamps = replace(whole_log)
        timestamps.keep(span)

        columns, verdict = {"time_s": (timestamps.seconds - timestamps.seconds[0]).round(6)}, None
        notes.read_as["rate"] = DERIVED
        mag, field = self._field(timestamps.rows)
        angles_deg = self._angles_deg(angles)[whole_log.rows] if angles else None
        if gyro:
            rates = readings[timestamps.rows]
            unit = self._rate_unit(gyro, times, timestamps, rates, field if mag else None)
            rates_deg_s = rates * math.degrees(unit.si)
            agreement.report_stuck_axes(gyro, rates, timestamps, notes)
        else:
            assert angles_deg is not None
            rates_deg_s = self._derived_rates(whole_log, angles_deg)[span]
        self._check_speed(rates_deg_s, timestamps, unit.symbol if gyro else None)
        columns |= dict(zip(RATES, rates_deg_s.T, strict=True))
        if mag and (mag_unit := sensors.field_unit(table, mag, field, options, notes)):
            columns |= dict(zip(FIELDS, field.T * mag_unit.si * 1e6, strict=True))
            agreement.report_stuck_axes(mag, field, timestamps, notes)
        if mag and gyro:
            verdict = agreement.report_sensor_check(
                timestamps.seconds, gyro, rates, unit, mag, field, notes
            )
        if angles_deg is not None:
            columns |= dict(zip(ANGLES, angles_deg[span].T, strict=True))
            known = np.isfinite(angles_deg[span]).all(axis=1)
            if gyro and known.sum() > 2:
                derived = rates_from_angles(timestamps.seconds[known], angles_deg[span][known])
                agreement.report_angle_check(rates_deg_s[known], derived, notes)
        samples = Samples(table, times, whole_log, motion, np.isfinite(readings.sum(axis=1)))
        columns |= command_columns(samples, self._command_table, options, timestamps.seconds, notes)
        assumptions = [
            f"Assumed that {what}; if not, give --{option.replace('_', '-')}."
            for what, option in notes.assumptions
        ]
        return Log(columns, len(table), notes.read_as, assumptions, notes.warnings, verdict)

    def _times(self) -> Times:
        options, notes = self._options, self._notes
        times = read_times(
            self._table,
            options.time_column,
            options.time_unit,
            options.date_order,
            garbled=True,
            step_s=options.step_s,
        )
        notes.read_as["time"] = times.read_as
        if times.assumed:
            notes.assume(times.assumption, "sample_rate_hz" if times.counted else "time_unit")
        if times.note:
            notes.warn("two_clocks", f"{times.note} To use the other, give --time-column.")
        return times

    def _timestamps(self, times: Times, motion: Vector, readings: Floats) -> Timestamps:
        table, noun = self._table, "angle" if motion.quantity.option == "angle" else "rate"
        whole = np.isfinite(times.seconds) & np.isfinite(readings).all(axis=1)
        if not whole.all():
            row = int(whole.argmin())
            needed = [*zip(motion.columns, readings[row], strict=True)]
            needed += [(column, times.seconds[row]) for column in times.columns]
            cell = next(table.where(column, row) for column, v in needed if column and np.isnan(v))
            place = count_lines(table.lines[~whole].tolist())
            message = f"Left out {place}, where the time or the {noun} is missing: {cell}."
            self._notes.warn("values_missing", message)
        if whole.any():
            rows = np.flatnonzero(whole)
            doubt = check_overlapping_kinds(table, rows, times.seconds)
            timestamps = repair_times(rows, times.seconds, readings, table.lines, times.tick_s)
            self._notes.warnings += timestamps.notices
            if doubt and any(notice.kind == "time_restarted" for notice in timestamps.notices):
                message = f"To choose the stretch yourself, give --where {doubt.choices[0][1]}."
                self._notes.warn("time_restarted", message)
            if len(timestamps.rows) > 1:
                return timestamps
        raise InputError(
            f"{table.source}: has fewer than two rows with a {noun} at different times"
        )

    def _span(self, seconds: Floats) -> NDArray[np.bool_]:
        first, last = self._options.from_s, self._options.until_s
        span = (seconds >= (first or 0) - 1e-6) & (seconds <= (last or math.inf) + 1e-6)
        if span.sum() < 2:
            raise InputError(
                f"{self._table.source}: --from and --until leave fewer than two rows; they count "
                f"seconds from the first row, and the log lasts {seconds[-1]:.6g} s"
            )
        if first or last:
            start, end = seconds[span][[0, -1]]
            self._notes.read_as["span"] = f"{start:.6g} s to {end:.6g} s after the first row"
        return span

    def _field(self, rows: NDArray[np.int64]) -> tuple[Vector | None, Floats]:
        found = sensors.choose_field(self._table, self._options, self._notes)
        if found is None:
            return None, np.empty((0, 3))
        mag, field = found
        whole = np.isfinite(field).all(axis=1)
        # Some loggers give each sensor rows of its own: such a sample joins the next rate's row.
        latest = np.maximum.accumulate(np.where(whole, np.arange(len(field)), -1))[rows]
        fresh = (latest >= 0) & ((latest == rows) | (latest > np.r_[rows[0] - 2, rows[:-1]]))
        if (missing := int((~fresh).sum())) > 0:
            self._notes.warn("values_missing", f"The field is left empty in {missing} of the rows.")
        return mag, np.where(fresh[:, None], field[latest], np.nan)

    def _angles_deg(self, angles: Vector) -> Floats:
        unit = sensors.angle_unit(self._table, angles, self._options, self._notes)
        return angles.values(self._table, garbled=True) * math.degrees(unit.si)

    def _derived_rates(self, timestamps: Timestamps, angles_deg: Floats) -> Floats:
        turns = np.linalg.norm(turns_deg(angles_deg), axis=1)
        if (doubtful := np.flatnonzero((turns > _ALIASED_DEG) & (turns <= 180))).size:
            self._notes.warn(
                "angle_step",
                f"The attitude changes by over {_ALIASED_DEG}° before "
                f"{timestamps.place(doubtful + 1)}. The rate there may be aliased, or the angles "
                "damaged or in another unit.",
            )
        return rates_from_angles(timestamps.seconds, angles_deg)

    def _rate_unit(
        self,
        gyro: Vector,
        times: Times,
        timestamps: Timestamps,
        rates: Floats,
        field: Floats | None,
    ) -> Unit:
        try:
            unit = need_unit(self._table, gyro, self._options.rate_unit)
        except OptionNeeded:
            # Rows counted at 50 or 60 Hz and taken for seconds would make rad/s pass for deg/s.
            doubtful = times.assumed and times.ticks_s == (1,)
            if field is None or (doubtful and counts_rows(times.seconds + times.start_s)):
                raise
            if (fitting := agreement.unit_from_field(timestamps.seconds, rates, field)) is None:
                raise
            unit = fitting
            what = f"the rate is in {unit.symbol}, as the field turns at that rate"
            self._notes.assume(what, "rate_unit")
        self._notes.read_as["rate"] = f"{', '.join(gyro.names)} ({unit.symbol})"
        return unit

    def _check_speed(self, rates_deg_s: Floats, timestamps: Timestamps, unit: str | None) -> None:
        speeds = np.abs(rates_deg_s).max(axis=1)
        if speeds.max() > FASTEST_DEG_S:
            check = f"that it is in {unit}" if unit else "the units of angle and time"
            raise InputError(
                f"{self._table.source}: the rate is beyond the limit of {FASTEST_DEG_S:g} °/s in "
                f"{timestamps.place(speeds > FASTEST_DEG_S)}; check {check}, or delete what is "
                "damaged"
            )
        if unit and (usual := np.quantile(speeds, 0.9)) > 360:
            message = f"Read in {unit}, the body turns at {usual:.0f} °/s."
            self._notes.warn("rate_unit", f"{message} If the unit is wrong, give --rate-unit.")
