"""Columns of dates and times of day, in seconds."""

import functools
import re
from dataclasses import replace
from datetime import date
from typing import Literal

import numpy as np

from sim_reference.files.errors import InputError
from sim_reference.files.tables.cells import CLOCK, DATE, ZONE, OptionNeeded, is_missing
from sim_reference.files.tables.table import Column, DataTable
from sim_reference.numerics.arrays import Floats

DateOrder = Literal["dmy", "mdy"]
_DAY_S = 86_400
_DATETIME = re.compile(rf"(?:({DATE})(?:[T_]|,? +|$))?(?:({CLOCK}) ?({ZONE})?)?", re.I)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_UNIX_DAY = date(1970, 1, 1).toordinal()


def date_and_clock(column: Column) -> tuple[bool, bool]:
    """Whether the column's cells have a date, and whether a time of day."""
    cells = [cell.strip() for cell in column.text[:2000].split("\n")[:20] if not is_missing(cell)]
    found = [moment for cell in cells if (moment := _DATETIME.fullmatch(cell))]
    if len(found) <= len(cells) / 2:
        return False, False
    return any(moment[1] for moment in found), any(moment[2] for moment in found)


def datetime_seconds(
    table: DataTable, column: Column, order: DateOrder | None, garbled: bool
) -> tuple[float, Floats]:
    """The first time, since 1970 or since midnight, and each row's time since the first."""
    cells = table.texts(column)
    dated = date_and_clock(column)[0]
    if not dated and len(dates := _date_columns(table)) == 1:
        cells = [f"{day} {clock}" for day, clock in zip(table.texts(dates[0]), cells, strict=True)]
        dated = True
    days, clock = [], np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        moment = _DATETIME.fullmatch(cell)
        days.append(moment[1] or "" if moment else "")
        if moment and cell:
            clock[row] = _clock_s(moment[2] or "0:00:00", dated) - _zone_s(moment[3])
    first_day = 0.0
    if dated:
        first_day, later_days = _days(table, column, days, order)
        clock += later_days * _DAY_S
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
    start = float(clock[present][0])
    return first_day * _DAY_S + start, (clock - start).round(6)


def _date_columns(table: DataTable) -> list[Column]:
    """Those that hold dates alone. A workbook gives each such date the time of midnight."""
    dated = (column for column in table.columns if date_and_clock(column)[0])
    bare = (replace(column, text=re.sub(r"[T ]00:00:00\b", "", column.text)) for column in dated)
    return [column for column in bare if not re.search(CLOCK, column.text)]


def _clock_s(text: str, dated: bool) -> float:
    half = text[-2:].lower()
    text = re.sub(r",|:(?=\d{3})", ".", text.rstrip("AaPpMm "))
    parts = [float(part) for part in text.split(":")]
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


def _days(
    table: DataTable, column: Column, texts: list[str], order: DateOrder | None
) -> tuple[float, Floats]:
    """The first day, and the days since. Mostly these matter, so 01/02/2024 is seldom in doubt."""
    readings = []
    for tried in (order,) if order else ("dmy", "mdy"):
        ordinals = {text: _ordinal(text, tried) for text in set(texts)}
        days = np.array([ordinals[text] for text in texts])
        start = days[np.isfinite(days).argmax()]
        readings.append((start - _UNIX_DAY, days - start))
    readings.sort(key=lambda reading: np.isnan(reading[1]).sum())
    (start, first), (_, last) = readings[0], readings[-1]
    differ = np.flatnonzero(np.abs(first - last) > 0)
    if differ.size and np.isnan(first).sum() == np.isnan(last).sum():
        cell = table.where(column, differ[0])
        problem = f"{table.source}: {cell}, whose date may begin with the day or with the month"
        raise OptionNeeded(problem, "date_order", "dmy or mdy")
    return float(start), first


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
