"""Logs in which a tag tells several kinds of row apart, such as samples and commands."""

import re

import numpy as np
from numpy.typing import NDArray

from sim_reference.files.tables.cells import OptionNeeded, shown
from sim_reference.files.tables.table import Column, DataTable
from sim_reference.numerics.arrays import Floats

_MOST_KINDS = 6
_ROWS_SEARCHED = 200
_WORD = re.compile(r"\$?[A-Za-z]\w*")
_CODE = re.compile(r"\d{1,4}|0x[\da-fA-F]+")
_TAG_NAME = re.compile(r"(?i)(.*[ _.])?(kind|type|tag|id|sensor|source|channel)")


def refuse_mixed_kinds(table: DataTable, values: Floats) -> None:
    """Rows tagged GYR and MAG put two sensors into the same columns, in turn or in blocks."""
    present = np.flatnonzero(np.isfinite(values).all(axis=1))
    if len(present) < 8:
        return
    for column in table.columns:
        first = column is table.columns[0]
        rows = present if first else present[:_ROWS_SEARCHED]
        tags = _tags(column, rows)
        if tags is None or not (_is_tag_column(table, column) or _WORD.fullmatch(tags[0])):
            continue
        own, changes = values[rows], tags[1:] != tags[:-1]
        steps = np.concatenate([np.diff(own[tags == kind], axis=0) for kind in set(tags)])
        within, across = (np.abs(s).sum(axis=1) for s in (steps, np.diff(own, axis=0)[changes]))
        in_turn = changes.sum() > 6 and np.median(across) > 5 * np.median(within)
        if in_turn or (first and across.min() > 20 * within.max() > 0):
            raise _where_needed(table, column, tags)


def check_overlapping_kinds(
    table: DataTable, rows: NDArray[np.int64], seconds: Floats
) -> OptionNeeded | None:
    """Where the time fails to rise just as a tag changes, each kind has times of its own.

    That is raised; or only returned, if it may as well be a restart that changed a mode.
    """
    stalls = int((np.diff(seconds[rows]) <= 0).sum())
    for column in table.columns if stalls else ():
        if (tags := _tags(column, rows)) is None:
            continue
        if (
            sum((np.diff(seconds[rows[tags == kind]]) <= 0).sum() for kind in set(tags))
            <= stalls / 10
        ):
            if stalls > 6 or _is_tag_column(table, column):
                raise _where_needed(table, column, tags)
            return _where_needed(table, column, tags)
    return None


def _is_tag_column(table: DataTable, column: Column) -> bool:
    leading = table.columns[: 1 if table.has_header else 2]
    return column in leading or bool(_TAG_NAME.fullmatch(column.name))


def _tags(column: Column, rows: NDArray[np.int64]) -> NDArray[np.str_] | None:
    """The cells of a column that holds a few words or codes."""
    if len(set(column.text[:2000].split("\n"))) > _MOST_KINDS + 1:
        return None
    cells = column.text.split("\n", rows[-1] + 1)
    tags = [cells[row].strip() for row in rows]
    kinds = set(tags)
    few = 2 <= len(kinds) <= min(_MOST_KINDS, len(rows) / 3)
    coded = few and all(_WORD.fullmatch(kind) or _CODE.fullmatch(kind) for kind in kinds)
    return np.array(tags) if coded else None


def _where_needed(table: DataTable, column: Column, tags: NDArray[np.str_]) -> OptionNeeded:
    kinds = list(dict.fromkeys(tags.tolist()))
    name = column.name if column.name.isidentifier() else table.columns.index(column) + 1
    problem = (
        f"{table.source}: rows of several kinds ({', '.join(map(shown, kinds))}) share the same "
        "columns"
    )
    return OptionNeeded(problem, "where", " or ".join(f"{name}={kind}" for kind in kinds))
