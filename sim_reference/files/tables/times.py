"""A table's time in seconds: from numbers in any unit, dates, times of day or a count of rows."""

import contextlib
import re
from dataclasses import dataclass, replace

import numpy as np

from sim_reference.files.errors import InputError
from sim_reference.files.tables.cells import OptionNeeded, quoted, shown
from sim_reference.files.tables.dates import DateOrder, date_and_clock, datetime_seconds
from sim_reference.files.tables.table import Column, DataTable
from sim_reference.files.tables.units import TIME, Unit, symbols
from sim_reference.files.tables.vectors import given_unit, words_and_unit
from sim_reference.numerics.arrays import Floats

_TIME_NAME = re.compile(
    r"(elapsed |rel\w* |unix |epoch |utc |date |board |sim\w* |sample |log |test |system )?"
    r"(t|ts|tv|tout|time ?(stamp)?|datetime|uptime|elapsed|epoch|unix(time)?|utc|x value|zeit|temps"
    r"|tiempo|tempo)( (elapsed|utc|boot|stamp|unix|since \w+))?"
)
_ROS_STAMP = re.compile(r"(.* )?header stamp|stamp")
_SENSOR_TIME = re.compile(
    r"(sensor|device|imu|gyro|board|mcu) (time ?(stamp)?|stamp|ts)( since \w+)?"
    r"|time ?(stamp)? (sent|sensor|device|sample)"
)
_ARRIVAL_TIME = re.compile(
    r"(time ?(stamp)? )?(host|pc|ros ?bag|bag|rx|recv|received?|arrival)( time ?(stamp)?)?"
)
_COUNTER = re.compile(
    r"(.* )?(counter|count|cnt|index|idx|seq|sequence|samples?|frame|packet|step|row|line|record)"
    r"( (no|nr|num|number|id))?|[ikn]|no|nr|id"
)
_STATED_RATE = re.compile(
    r"\b(?:(?:sampl\w*|update|output|data|log\w*|frame)[ _]?(?:rate|freq\w*)|fs|odr)\W{0,4}?"
    r"(?:(\d+(?:[.,]\d+)?) ?(k?)hz|hz\W{1,4}(\d+(?:\.\d+)?))",
    re.I,
)
_STATED_STEP = re.compile(
    r"\b(?:sampl\w*[ _]?(?:period|interval|time)|dt)\W{1,4}(\d+\.?\d*) ?(m?s)\b"
)
_CLOCKS_DIFFER = 0.02


class NoClock(OptionNeeded):
    """The table has no column of times."""


@dataclass(frozen=True, eq=False)
class Times:
    columns: tuple[Column, ...]  # several for seconds and nanoseconds; none if rows were counted
    seconds: Floats  # from the first row that has a time; NaN where there is none
    meaning: str  # how the column was read, for the user
    assumed: bool = False  # whether that is a guess
    start_s: float = 0.0  # what the clock read in that first row
    ticks_s: tuple[float, ...] = ()  # one unit of each column; none for dates
    counted: bool = False  # whether the time is a count of rows, times a step
    note: str | None = None  # about a second clock that disagrees

    @property
    def name(self) -> str:
        return " + ".join(column.name for column in self.columns)

    @property
    def tick_s(self) -> float | None:
        """One count of a clock that may wrap."""
        return self.ticks_s[0] if len(self.ticks_s) == 1 else None

    @property
    def read_as(self) -> str:
        return f"{self.name} ({self.meaning.removeprefix('in ')})" if self.columns else self.meaning

    @property
    def assumption(self) -> str:
        return (
            f"{shown(self.name)} is {self.meaning}" if self.columns else f"there is {self.meaning}"
        )


def read_times(
    table: DataTable,
    name: str | None = None,
    unit: str | None = None,
    date_order: DateOrder | None = None,
    garbled: bool = False,
    step_s: float | None = None,
) -> Times:
    """`step_s` is the time between rows, for a table that has no clock or only a row counter."""
    given = None if unit is None else given_unit(unit, TIME, "time")
    column = None if name is None else table.column(name)
    if step_s is not None:
        return _counted(table, column or _counter(table), step_s, garbled)
    best = time_column(table) if column is None else None
    stated_s = None if given else _stated_step_s(table)
    if best and (_rank(best) > 1 or not (stated_s and _counter(table))):
        times = _clock(table, _whole_part(table, best), given, date_order, garbled)
        return replace(times, note=_disagreement(table, times))
    if column is not None and (given or not _is_counter(table, column, bool(stated_s))):
        return _clock(table, column, given, date_order, garbled)
    if stated_s:
        times = _counted(table, column or _counter(table), stated_s, garbled)
        return replace(times, meaning=f"{times.meaning}, as the file says", assumed=True)
    if column is None:
        problem = f"{table.source}: no column is named as the time ({table.listing()})"
        raise NoClock(problem, "time_column", "NAME", "sample_rate_hz", "N")
    problem = f"{table.source}: {quoted(column.name)} counts the rows, and is no clock"
    raise NoClock(problem, "sample_rate_hz", "N", "time_unit", symbols(TIME))


def time_column(table: DataTable) -> Column | None:
    """The one that the header points to."""

    def merit(column: Column) -> tuple[int, bool]:
        cells = column.text[:2000].split("\n")[:20]
        return _rank(column), len(set(cells)) > len(cells) / 2  # not whole seconds alone

    best = max(table.columns, key=merit)
    return best if _rank(best) else None


def stated_unit(column: Column) -> Unit | None:
    words, unit, _ = words_and_unit(column, TIME)
    return unit or TIME.get("".join(words))


def counts_rows(values: Floats) -> bool:
    """Whole numbers that rise by one, and are too small to be Unix time."""
    values = values[np.isfinite(values)]
    if len(values) < 3 or (values % 1).any() or np.median(values) > 9e8:
        return False
    return bool(np.median(np.diff(values)) == 1)


def _name(column: Column) -> str:
    return " ".join(words_and_unit(column, TIME)[0])


def _rank(column: Column) -> int:
    """The sensor's own clock comes before the time at which a computer received the line."""
    name, unit = _name(column), stated_unit(column)
    dated, clocked = date_and_clock(column)
    if dated and not clocked:
        return int(bool(_TIME_NAME.fullmatch(name)))
    if _ROS_STAMP.fullmatch(name) or _SENSOR_TIME.fullmatch(name):
        return 6 if len(set(column.cells)) > 1 else 0  # a ROS node may leave its stamp at zero
    if _TIME_NAME.fullmatch(name) or (len(name) > 1 and name in TIME):
        if name == "t" and unit is None and (column.unit or "(" in column.name):
            return 0  # a temperature
        return 5 if unit else 4 if name != "t" else 3
    return 2 if clocked or _ARRIVAL_TIME.fullmatch(name) else int("time" in name.split())


def _clock(
    table: DataTable, column: Column, given: Unit | None, order: DateOrder | None, garbled: bool
) -> Times:
    if any(date_and_clock(column)):
        start_s, seconds = datetime_seconds(table, column, order, garbled)
        times = Times((column,), seconds, "dates and times", start_s=start_s)
        return _with_finer_parts(table, times, TIME["s"])
    values = table.numbers(column, garbled)
    present = values[np.isfinite(values)]
    if not present.size:
        raise InputError(f"{table.source}: has no values under {shown(column.name)}")
    rounded = re.match(r"\d[.,]\d{1,5}E\+(09|1\d)\n", column.text)
    if rounded and len(np.unique(present)) < len(present) / 2:
        raise InputError(
            f"{table.source}: {table.where(column, 0)}; a spreadsheet has rounded the times, so go "
            "back to the original file"
        )
    stated = given or stated_unit(column)
    if stated and not given and stated.symbol == "s" and np.median(present) > 1e11:
        problem = f"{table.source}: {table.where(column, 0)}, which is too large for seconds"
        raise OptionNeeded(problem, "time_unit", symbols(TIME))
    tick, meaning = (stated, f"in {stated.symbol}") if stated else _guess(table, column, present)
    seconds = (values - present[0]) * tick.si
    if tick.symbol == "day":  # a day number holds no more than this
        seconds = seconds.round(3)
    times = Times((column,), seconds, meaning, stated is None, present[0] * tick.si, (tick.si,))
    return _with_finer_parts(table, times, tick)


def _whole_part(table: DataTable, column: Column) -> Column:
    """The seconds, if `column` holds only their fraction."""
    for other in [c for c in table.columns if c is not column and _rank(c) > 1][:4]:
        with contextlib.suppress(InputError):
            if column in _clock(table, other, None, None, True).columns:
                return other
    return column


def _with_finer_parts(table: DataTable, times: Times, unit: Unit) -> Times:
    """A time that is spread over columns: seconds and nanoseconds, or hour, minute and second."""
    first = times.columns[0]
    names = (_name(first), *TIME)
    parts = [(own, c) for c in table.columns if _name(c) in names and (own := stated_unit(c))]
    for finer, part in sorted(parts, key=lambda pair: -pair[0].si):
        if finer.si >= unit.si:
            continue
        try:
            seconds = table.numbers(part, garbled=True) * finer.si
        except InputError:
            break
        present = np.isfinite(seconds + times.seconds)
        whole = np.allclose(times.seconds[present] / unit.si % 1, 0)
        if not (whole and present.any()) or ((seconds < 0) | (seconds >= unit.si)).any():
            break
        total = times.seconds + seconds
        times = replace(
            times,
            columns=(*times.columns, part),
            seconds=total - total[present][0],
            meaning=f"{times.meaning} and {finer.symbol}",
            start_s=times.start_s + total[present][0],
            ticks_s=(*times.ticks_s, finer.si) if times.ticks_s else (),
        )
        unit = finer
    return times


def _disagreement(table: DataTable, times: Times) -> str | None:
    others = [c for c in table.columns if c not in times.columns and _rank(c)]
    for column in sorted(others, key=_rank, reverse=True)[:4]:
        with contextlib.suppress(InputError):
            other = _clock(table, column, None, None, True).seconds
            both = np.flatnonzero(np.isfinite(other + times.seconds))
            if len(both) < 2 or any((np.diff(t[both]) < 0).any() for t in (other, times.seconds)):
                continue
            if _rank(column) == 1 and not (stated_unit(column) and np.diff(other[both]).all()):
                continue  # such as a valve's open time
            ours, theirs = np.ptp(times.seconds[both]), np.ptp(other[both])
            resolution = max(np.diff(other[both]).max(), 0.2)
            if theirs and abs(theirs - ours) > _CLOCKS_DIFFER * ours + resolution:
                return (
                    f"The log has two clocks, which differ: it lasts {ours:.6g} s by "
                    f"{quoted(times.name)}, which was used, and {theirs:.6g} s by "
                    f"{quoted(column.name)}."
                )
    return None


def _counter(table: DataTable) -> Column | None:
    named = (column for column in table.columns if _COUNTER.fullmatch(_name(column)))
    return next((column for column in named if _counts_rows(table, column)), None)


def _counts_rows(table: DataTable, column: Column) -> bool:
    try:
        return counts_rows(table.numbers(column, garbled=True))
    except InputError:
        return False


def _is_counter(table: DataTable, column: Column, rate_is_stated: bool) -> bool:
    """Without a name, 0, 1, 2 may well be seconds."""
    if _rank(column) or stated_unit(column):
        return False
    if _COUNTER.fullmatch(_name(column)):
        return True
    unnamed = re.fullmatch(r"column \d+", column.name)
    return (rate_is_stated or not unnamed) and _counts_rows(table, column)


def _stated_step_s(table: DataTable) -> float | None:
    """From a comment such as "Sample rate: 50 Hz", unless the comments give several rates."""
    rates = {
        float((before or after).replace(",", ".")) * (1000 if kilo else 1)
        for before, kilo, after in _STATED_RATE.findall(table.preamble)
    }
    steps = {1 / rate for rate in rates if rate}
    steps |= {float(n) * TIME[unit].si for n, unit in _STATED_STEP.findall(table.preamble.lower())}
    return steps.pop() if len(steps) == 1 and min(steps) > 0 else None


def _counted(table: DataTable, counter: Column | None, step_s: float, garbled: bool) -> Times:
    """A counter shows where rows were lost."""
    if counter is None:
        return Times(
            (),
            np.arange(len(table), dtype=float) * step_s,
            f"a row every {step_s:.6g} s",
            counted=True,
        )
    counts = table.numbers(counter, garbled)
    if not counts_rows(counts):
        if _COUNTER.fullmatch(_name(counter)):  # it counts other packets too
            return _counted(table, None, step_s, garbled)
        raise InputError(
            f"{table.source}: {quoted(counter.name)} does not count the rows; a sample rate or a "
            "step is for a table without times"
        )
    present = np.isfinite(counts)
    if 250 < counts[present].max() < 256:
        counts[present] = np.unwrap(counts[present], period=256)
    first = counts[present][0]
    meaning = f"a count of samples {step_s:.6g} s apart"
    return Times(
        (counter,), (counts - first) * step_s, meaning, False, first * step_s, (step_s,), True
    )


def _guess(table: DataTable, column: Column, values: Floats) -> tuple[Unit, str]:
    """The unit of a column that does not state it, from the size of its values and its steps."""
    steps = np.abs(np.diff(values))
    step = float(np.median(steps[steps > 0])) if steps.any() else 0.0
    size = float(np.median(values))
    for symbol in ("s", "ms", "us", "ns"):
        unit = TIME[symbol]
        if 9e8 < size * unit.si < 2.5e9 and step * unit.si < 500:  # larger steps: microseconds
            return unit, f"Unix time in {symbol}"
    if _ROS_STAMP.fullmatch(_name(column)) and step > 1e4:
        return TIME["ns"], "in ns"
    if 2.9e9 < size < 4.4e9 and step < 500:
        return TIME["s"], "LabVIEW time, seconds since 1904"
    for first, last, origin in (
        (36_000, 62_000, "a spreadsheet's days or modified Julian days"),
        (730_000, 750_000, "MATLAB's days"),
        (2_450_000, 2_470_000, "Julian days"),
    ):
        if first < size < last and 0 < step < 9e-4:
            return TIME["day"], origin
    if step >= 5:
        problem = f"{table.source}: {shown(column.name)} has no unit, and goes in steps of {step:g}"
        raise OptionNeeded(problem, "time_unit", symbols(TIME))
    return TIME["s"], "in s"
