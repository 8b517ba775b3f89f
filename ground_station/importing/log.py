"""An external log as the columns of a run's telemetry, with every assumption and repair."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ground_station.importing.timestamps import Notice, Timestamps, repair_times
from sim_reference.files.errors import InputError
from sim_reference.files.tables.cells import OptionNeeded, count_lines, shown
from sim_reference.files.tables.reader import DataTable
from sim_reference.files.tables.times import DateOrder, read_times
from sim_reference.files.tables.units import Unit
from sim_reference.files.tables.vectors import (
    FIELD,
    RATE,
    Vector,
    choose_vector,
    guess_field_unit,
    need_unit,
    need_vector,
    vector_unit,
)
from sim_reference.fitting.sensor_check import Agreement, changes, check_sensors
from sim_reference.numerics.arrays import Floats

_FASTEST_DEG_S = 10_000.0
_SCALE_TOLERANCE = 1.2
_DUTIES = ("duty_x", "duty_y", "duty_z")


@dataclass(frozen=True)
class LogOptions:
    """What the user says where the header does not."""

    time_column: str | None = None
    time_unit: str | None = None
    sample_rate_hz: float | None = None
    date_order: DateOrder | None = None
    rate_columns: Sequence[str] | None = None
    rate_unit: str | None = None
    mag_columns: Sequence[str] | None = None  # empty to leave the magnetometer out
    mag_unit: str | None = None


@dataclass(frozen=True, eq=False)
class Log:
    columns: dict[str, Floats]  # named as in telemetry.csv, and in its units
    rows_read: int
    read_as: dict[str, str]  # for time, rate, mag and duty: from which columns, in what unit
    assumptions: list[str]
    warnings: list[Notice]
    sensor_check: str | None  # what checking the magnetometer against the gyro showed

    @property
    def mean_rate_deg_s(self) -> float:
        rates = [self.columns[f"rate_{axis}_deg_s"] for axis in "xyz"]
        return float(np.linalg.norm(rates, axis=0).mean())

    @property
    def summary(self) -> str:
        seconds = self.columns["time_s"]
        return (
            f"Imported {len(seconds)} of {self.rows_read} rows: {seconds[-1]:.6g} s at a mean rate "
            f"of {self.mean_rate_deg_s:.2f} °/s."
        )


def read_log(table: DataTable, options: LogOptions) -> Log:
    return _LogReader(table, options).log()


class _LogReader:
    def __init__(self, table: DataTable, options: LogOptions) -> None:
        self._table = table
        self._options = options
        self._read_as: dict[str, str] = {}
        self._assumptions: list[str] = []
        self._warnings = [Notice("lines_left_out", note) for note in table.notes]

    def log(self) -> Log:
        table, options = self._table, self._options
        gyro = need_vector(table, RATE, options.rate_columns)
        rates = gyro.values(table, garbled=True)
        timestamps = self._timestamps(gyro, rates)
        rates = rates[timestamps.rows]
        mag, field = self._field(timestamps.rows)
        agreement = check_sensors(timestamps.seconds, rates, field) if mag else None
        unit = self._rate_unit(gyro, agreement)
        rates_deg_s = rates * math.degrees(unit.si)
        self._check_speed(rates_deg_s, unit, timestamps)

        columns = {"time_s": timestamps.seconds}
        columns |= {f"rate_{axis}_deg_s": rates_deg_s[:, at] for at, axis in enumerate("xyz")}
        if mag:
            columns |= self._field_columns(mag, field)
        columns |= self._duties(timestamps.rows)
        verdict = self._report_sensor_check(agreement, gyro, mag, unit) if mag else None
        return Log(columns, len(table), self._read_as, self._assumptions, self._warnings, verdict)

    def _timestamps(self, gyro: Vector, rates: Floats) -> Timestamps:
        table, options, counts = self._table, self._options, None
        needed = [(column, rates[:, at]) for at, column in enumerate(gyro.columns) if column]
        if (hertz := options.sample_rate_hz) is not None:
            if not 1e-4 <= hertz <= 1e5 or options.time_column or options.time_unit:
                raise InputError(
                    "--sample-rate-hz is from 0.0001 to 100000, for a log without time"
                )
            seconds = np.arange(len(table)) / hertz
            self._read_as["time"] = f"a row every {1 / hertz:.6g} s"
        else:
            times = read_times(
                table, options.time_column, options.time_unit, options.date_order, True
            )
            seconds, counts = times.seconds, times.counts
            needed.append((times.column, seconds))
            self._read_as["time"] = f"{times.column.name} ({times.meaning.removeprefix('in ')})"
            if times.assumed:
                self._assume(f"{shown(times.column.name)} is {times.meaning}", "--time-unit")
        whole = np.isfinite(seconds) & np.isfinite(rates).all(axis=1)
        if not whole.all():
            row = int(whole.argmin())
            cell = next(table.where(column, row) for column, v in needed if np.isnan(v[row]))
            place = count_lines(table.lines[~whole].tolist())
            self._warn("values_missing", f"Left out {place}, for want of a time or rate: {cell}.")
        if whole.any():
            timestamps = repair_times(np.flatnonzero(whole), seconds, rates, table.lines, counts)
            self._warnings += timestamps.notices
            if len(timestamps.rows) > 1:
                return timestamps
        raise InputError(f"{table.source}: has fewer than two rows with a rate at different times")

    def _field(self, rows: NDArray[np.int64]) -> tuple[Vector | None, Floats]:
        """The magnetometer is optional: it is an error only if the user asked for it."""
        table, options = self._table, self._options
        try:
            if options.mag_unit and options.mag_columns is None:
                mag: Vector | None = need_vector(table, FIELD, None)
            else:
                wanted = options.mag_columns is None or len(options.mag_columns)
                mag = choose_vector(table, FIELD, options.mag_columns) if wanted else None
            if mag is None:
                return None, np.empty((0, 3))
            field = mag.values(table, garbled=True)
        except InputError as error:
            if options.mag_columns or options.mag_unit:
                raise
            cause = str(error).removeprefix(f"{table.source}: ")
            self._warn("mag_left_out", f"Left out the magnetometer: {cause}.")
            return None, np.empty((0, 3))
        whole = np.isfinite(field).all(axis=1)
        field[~whole] = np.nan
        # Some loggers give each sensor rows of its own: such a sample joins the next rate's row.
        latest = np.maximum.accumulate(np.where(whole, np.arange(len(field)), -1))[rows]
        fresh = (latest >= 0) & ((latest == rows) | (latest > np.r_[-1, rows[:-1]]))
        if (missing := int((~fresh).sum())) > 0:
            self._warn("values_missing", f"The field is left empty in {missing} of the rows.")
        return mag, np.where(fresh[:, None], field[latest], np.nan)

    def _field_columns(self, mag: Vector, field: Floats) -> dict[str, Floats]:
        present = field[np.isfinite(field).all(axis=1)]
        unit = vector_unit(self._table, mag, self._options.mag_unit)
        if unit is None and (unit := guess_field_unit(present)):
            self._assume(
                f"the field is in {unit.symbol}, to be as strong as the Earth's", "--mag-unit"
            )
        if unit is None or not present.size:
            message = "Left out the magnetometer, whose unit is not known; give --mag-unit."
            self._warn("mag_left_out", message)
            return {}
        strength = float(np.median(np.linalg.norm(present, axis=1))) * unit.si * 1e6
        if not 2 < strength < 350:
            self._warn(
                "mag_unit",
                f"Read in {unit.symbol}, the field is {strength:.4g} µT, and the Earth's is 25 to "
                "65 µT. If the unit is wrong, give --mag-unit.",
            )
        self._read_as["mag"] = f"{', '.join(mag.names)} ({unit.symbol})"
        return {f"mag_{axis}_ut": field[:, at] * unit.si * 1e6 for at, axis in enumerate("xyz")}

    def _rate_unit(self, gyro: Vector, agreement: Agreement | None) -> Unit:
        try:
            unit = need_unit(self._table, gyro, self._options.rate_unit)
        except OptionNeeded:
            # Not mdeg/s or mrad/s: those also fit a time in ms that was taken for seconds.
            fitting = _unit_of_size(agreement.rad_s) if agreement else None
            if fitting is None or fitting.symbol not in ("deg/s", "rad/s"):
                raise
            unit = fitting
            self._assume(
                f"the rate is in {unit.symbol}, as the field turns at that rate", "--rate-unit"
            )
        self._read_as["rate"] = f"{', '.join(gyro.names)} ({unit.symbol})"
        return unit

    def _check_speed(self, rates_deg_s: Floats, unit: Unit, timestamps: Timestamps) -> None:
        speeds = np.abs(rates_deg_s).max(axis=1)
        if speeds.max() > _FASTEST_DEG_S:
            raise InputError(
                f"{self._table.source}: the rate is beyond the limit of {_FASTEST_DEG_S:g} °/s in "
                f"{timestamps.place(speeds > _FASTEST_DEG_S)}; check that it is in {unit.symbol}, "
                "or delete what is damaged"
            )
        if (usual := np.quantile(speeds, 0.9)) > 360:
            message = f"Read in {unit.symbol}, the body turns at {usual:.0f} °/s."
            self._warn("rate_unit", f"{message} If the unit is wrong, give --rate-unit.")

    def _duties(self, rows: NDArray[np.int64]) -> dict[str, Floats]:
        if not all(name in self._table for name in _DUTIES):
            return {}
        columns = [self._table.column(name) for name in _DUTIES]
        percent = any("%" in column.name + column.unit for column in columns)
        duties = np.array([self._table.numbers(column, garbled=True)[rows] for column in columns])
        duties /= 100 if percent else 1
        if (np.abs(duties) > 1).any():
            message = "Left out the duties, which exceed 1; for percent, name them 'duty_x (%)'."
            self._warn("duty_left_out", message)
            return {}
        names = ", ".join(column.name for column in columns)
        self._read_as["duty"] = f"{names} ({'percent' if percent else 'share of the cycle'})"
        return dict(zip(_DUTIES, duties, strict=True))

    def _report_sensor_check(
        self, agreement: Agreement | None, gyro: Vector, mag: Vector, unit: Unit
    ) -> str:
        if agreement is None:
            return (
                "The magnetometer could not be checked against the gyro: the field does not follow "
                "it in any arrangement of axes. The body may have turned too little, or too fast "
                "for the sampling, or the field was not steady."
            )
        mismatches = list(_mismatches(agreement, gyro, mag, unit))
        self._warnings += mismatches
        share = f"{math.floor(agreement.explained * 1000) / 10:g} % of the field's change"
        if mismatches:
            return f"The magnetometer and the gyro disagree. Corrected, the gyro explains {share}."
        hidden = " The body turned about one axis only, so a mistake about that axis cannot show."
        return (
            f"The magnetometer agrees with the gyro, which explains {share}, at a scale of "
            f"{agreement.rad_s / unit.si:.2f}.{hidden * agreement.one_axis}"
        )

    def _assume(self, what: str, option: str) -> None:
        self._assumptions.append(f"Assumed that {what}; if not, give {option}.")

    def _warn(self, kind: str, message: str) -> None:
        self._warnings.append(Notice(kind, message))


def _unit_of_size(rad_s: float) -> Unit | None:
    near = (
        u for u in RATE.units.values() if 1 / _SCALE_TOLERANCE < rad_s / u.si < _SCALE_TOLERANCE
    )
    return next(near, None)


def _mismatches(agreement: Agreement, gyro: Vector, mag: Vector, unit: Unit) -> Iterator[Notice]:
    if not agreement.aligned:
        ways = [(mag, agreement.mag_turn), (gyro, agreement.gyro_turn)]
        fixes = sorted(
            (changes(turn), _option(vector, turn)) for vector, turn in ways if turn is not None
        )
        yield Notice(
            "sensor_axes",
            "The magnetometer's axes are not the gyro's. They agree with "
            + ", or else with ".join(option for _, option in fixes)
            + ". Import it again, correcting the sensor whose axes are not the body's. Reversing "
            "all three of the magnetometer's axes fits as well, so check its datasheet.",
        )
    if (fitting := _unit_of_size(agreement.rad_s)) != unit:
        ratio = agreement.rad_s / unit.si
        fix = f"--rate-unit {fitting.symbol} would fit" if fitting else "Check the gyro's scale"
        yield Notice(
            "rate_unit",
            f"The field turns {ratio:.3g} times as fast as the gyro says in {unit.symbol}. {fix}, "
            "unless it is the unit of time that is wrong.",
        )


def _option(vector: Vector, turn: Floats) -> str:
    order = np.abs(turn).argmax(axis=1)
    signs = tuple(int(turn[to, at]) * vector.signs[at] for to, at in enumerate(order))
    turned = replace(vector, columns=tuple(vector.columns[at] for at in order), signs=signs)
    names = ",".join(turned.names)
    quote = "" if names.replace("-", "_").replace(",", "_").isidentifier() else '"'
    return f"--{vector.quantity.option}-columns={quote}{names}{quote}"
