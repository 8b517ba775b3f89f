"""A table's time column in seconds: from numbers in any unit, Unix time, dates or times of day."""

import functools
import re
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from sim_reference.files.errors import InputError
from sim_reference.files.tables.cells import CLOCK, DATE, ZONE, OptionNeeded, is_missing, shown
from sim_reference.files.tables.reader import Column, DataTable
from sim_reference.files.tables.units import TIME, Unit, plain, symbols
from sim_reference.files.tables.vectors import given_unit, words_and_unit
from sim_reference.numerics.arrays import Floats

DateOrder = Literal["dmy", "mdy"]
_DAY_S = 86_400
_DATETIME = re.compile(rf"(?:({DATE})(?:[T_]|,? +|$))?(?:({CLOCK}) ?({ZONE})?)?", re.I)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME_NAME = re.compile(
    r"(elapsed |rel\w* |unix |epoch |utc |date |board |sim\w* |sample |log |test |system )?"
    r"(t|ts|tout|time ?(stamp)?|datetime|uptime|elapsed|epoch|unix(time)?|utc|x value|zeit|temps"
    r"|tiempo|tempo)( (elapsed|utc|boot|stamp|unix|since \w+))?"
)


@dataclass(frozen=True, eq=False)
class Times:
    column: Column
    seconds: Floats  # from the first row that has a time; NaN where there is none
    meaning: str  # how the column was read, for the user
    assumed: bool = False  # whether that is a guess
    counts: tuple[float, float] | None = None  # of a counter: its first value and its tick, in s


def read_times(
    table: DataTable,
    name: str | None = None,
    unit: str | None = None,
    date_order: DateOrder | None = None,
    garbled: bool = False,
) -> Times:
    column = _time_column(table) if name is None else table.column(name)
    given = None if unit is None else given_unit(unit, TIME, "time")
    if _date_and_clock(column) != (False, False):
        seconds = _datetime_seconds(table, column, date_order, garbled)
        return Times(column, seconds, "dates and times")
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
    stated = given or words_and_unit(column, TIME)[1] or TIME.get(plain(column.name))
    if stated and not given and stated.symbol == "s" and np.median(present) > 1e11:
        problem = f"{table.source}: {table.where(column, 0)}, which is too large for seconds"
        raise OptionNeeded(problem, "time_unit", symbols(TIME))
    tick, meaning = (stated, f"in {stated.symbol}") if stated else _guess(table, column, present)
    seconds = (values - present[0]) * tick.si
    if tick.symbol == "day":  # a day number holds no more than this
        seconds = seconds.round(3)
    return Times(column, seconds, meaning, stated is None, (present[0] * tick.si, tick.si))


def _time_column(table: DataTable) -> Column:
    """The board's own clock comes before the time at which a terminal received the line."""

    def rank(column: Column) -> int:
        words, unit, _ = words_and_unit(column, TIME)
        name = " ".join(words)
        dated, clocked = _date_and_clock(column)
        if dated and not clocked:
            return int(bool(_TIME_NAME.fullmatch(name)))
        if _TIME_NAME.fullmatch(name) or (len(name) > 1 and name in TIME):
            if name == "t" and unit is None and (column.unit or "(" in column.name):
                return 0  # a temperature
            return 5 if unit or name in TIME else 4 if name != "t" else 3
        return 2 if clocked else int("time" in words)

    best = max(table.columns, key=rank)
    if not rank(best):
        problem = f"{table.source}: no column is named as the time ({table.listing()})"
        raise OptionNeeded(problem, "time_column", "NAME")
    return best


def _guess(table: DataTable, column: Column, values: Floats) -> tuple[Unit, str]:
    """The unit of a column that does not state it, from the size of its values and its steps."""
    steps = np.abs(np.diff(values))
    step = float(np.median(steps[steps > 0])) if steps.any() else 0.0
    size = float(np.median(values))
    for symbol in ("s", "ms", "us", "ns"):
        unit = TIME[symbol]
        if 9e8 < size * unit.si < 2.5e9 and step * unit.si < 500:  # larger steps: microseconds
            return unit, f"Unix time in {symbol}"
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


def _date_and_clock(column: Column) -> tuple[bool, bool]:
    """Whether the column's cells have a date, and whether a time of day."""
    cells = [cell.strip() for cell in column.text[:2000].split("\n")[:20] if not is_missing(cell)]
    found = [moment for cell in cells if (moment := _DATETIME.fullmatch(cell))]
    if len(found) <= len(cells) / 2:
        return False, False
    return any(moment[1] for moment in found), any(moment[2] for moment in found)


def _datetime_seconds(
    table: DataTable, column: Column, order: DateOrder | None, garbled: bool
) -> Floats:
    cells = table.texts(column)
    dated = _date_and_clock(column)[0]
    dates = [other for other in table.columns if _date_and_clock(other) == (True, False)]
    if not dated and len(dates) == 1:
        cells = [f"{day} {clock}" for day, clock in zip(table.texts(dates[0]), cells, strict=True)]
        dated = True
    days, clock = [], np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        moment = _DATETIME.fullmatch(cell)
        days.append(moment[1] or "" if moment else "")
        if moment and cell:
            clock[row] = _clock_s(moment[2] or "0:00:00", dated) - _zone_s(moment[3])
    if dated:
        clock += _days(table, column, days, order) * _DAY_S
    bad = [int(row) for row in np.flatnonzero(np.isnan(clock)) if not is_missing(cells[row])]
    if len(bad) > (len(cells) / 10 if garbled else 0):
        raise InputError(f"{table.source}: {table.where(column, bad[0])}, which is not a time")
    present = np.isfinite(clock)
    if not dated:
        # Past midnight; or past the hour, where a spreadsheet shows minutes and seconds alone.
        period = _DAY_S if column.text.count(":") > 1.5 * present.sum() else 3600
        if period == 3600 and not re.search(r"[.,]", column.text):
            raise InputError(
                f"{table.source}: {table.where(column, int(present.argmax()))}, which may be hours "
                "or minutes; save the times with hours, minutes and seconds"
            )
        steps = np.diff(clock[present], prepend=0.0)
        wraps = np.where(np.abs(np.abs(steps[1:]) - period) < period / 20, -np.sign(steps[1:]), 0)
        clock[present] += np.r_[0, np.cumsum(wraps)] * period
    return (clock - clock[present][0]).round(6)


def _clock_s(text: str, dated: bool) -> float:
    half = text[-2:].lower()
    parts = [float(part) for part in text.rstrip("AaPpMm ").replace(",", ".").split(":")]
    hours, minutes, seconds = parts if len(parts) == 3 else (*parts, 0) if dated else (0, *parts)
    if half in ("am", "pm"):
        hours = hours % 12 + 12 * (half == "pm")
    return hours * 3600 + minutes * 60 + seconds if minutes < 60 and seconds < 61 else np.nan


@functools.lru_cache(64)
def _zone_s(text: str | None) -> int:
    if not text or text[0] not in "+-":
        return 0
    digits = text[1:].replace(":", "")
    return int(f"{text[0]}1") * (int(digits[:2]) * 3600 + int(digits[2:] or 0) * 60)


def _days(table: DataTable, column: Column, texts: list[str], order: DateOrder | None) -> Floats:
    """Days from the first. Only differences matter, so 01/02/2024 is seldom in doubt."""
    readings = []
    for tried in (order,) if order else ("dmy", "mdy"):
        ordinals = {text: _ordinal(text, tried) for text in set(texts)}
        days = np.array([ordinals[text] for text in texts])
        readings.append(days - days[np.isfinite(days).argmax()])
    readings.sort(key=lambda days: np.isnan(days).sum())
    first, last = readings[0], readings[-1]
    differ = np.flatnonzero(np.abs(first - last) > 0)
    if differ.size and np.isnan(first).sum() == np.isnan(last).sum():
        cell = table.where(column, differ[0])
        problem = f"{table.source}: {cell}, whose date may begin with the day or with the month"
        raise OptionNeeded(problem, "date_order", "dmy or mdy")
    return first


def _ordinal(text: str, order: str) -> float:
    parts = re.findall(r"\d+|[a-z]+", text.lower())
    try:
        if len(parts[0]) == 4 and parts[0].isdigit():
            year, month, day = parts
        elif parts[0].isalpha() or (order == "mdy" and "." not in text and parts[1].isdigit()):
            month, day, year = parts
        else:
            day, month, year = parts
        month_number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        return date(int(year) + 2000 * (len(year) < 3), month_number, int(day)).toordinal()
    except (IndexError, ValueError):
        return np.nan
