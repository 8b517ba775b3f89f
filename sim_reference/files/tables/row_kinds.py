"""Logs in which a tag tells several kinds of row apart, such as samples and commands."""

import re
from collections.abc import Iterator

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


def refuse_alternating_kinds(table: DataTable, values: Floats) -> None:
    """Rows tagged GYR and MAG in turn put two sensors into the same columns."""
    rows = np.flatnonzero(np.isfinite(values[:_ROWS_SEARCHED]).all(axis=1))
    if len(rows) < 8:
        return
    for column, tags in _tag_columns(table, rows):
        start, changes = values[rows], tags[1:] != tags[:-1]
        within = np.concatenate([np.diff(start[tags == kind], axis=0) for kind in set(tags)])
        across = np.abs(np.diff(start, axis=0)[changes]).sum(axis=1)
        if changes.sum() > 6 and np.median(across) > 5 * np.median(np.abs(within).sum(axis=1)):
            raise _where_needed(table, column, tags)


def refuse_overlapping_kinds(table: DataTable, rows: NDArray[np.int64], seconds: Floats) -> None:
    """Where the time fails to rise just as the tag changes, each kind has times of its own."""
    stalls = np.diff(seconds[rows]) <= 0
    if not stalls.any():
        return
    for column, tags in _tag_columns(table, rows):
        within = sum((np.diff(seconds[rows[tags == kind]]) <= 0).sum() for kind in set(tags))
        if within <= stalls.sum() / 10:
            raise _where_needed(table, column, tags)


def _tag_columns(
    table: DataTable, rows: NDArray[np.int64]
) -> Iterator[tuple[Column, NDArray[np.str_]]]:
    """Columns of a few words; or of a few codes, if they come first or are named as a tag."""
    for place, column in enumerate(table.columns):
        coded = place == 0 or (place == 1 and not table.has_header)
        coded = coded or bool(_TAG_NAME.fullmatch(column.name))
        if len(set(column.text[:2000].split("\n"))) > _MOST_KINDS + 1:
            continue
        cells = column.text.split("\n", rows[-1] + 1)
        tags = np.array([cells[row].strip() for row in rows])
        kinds = set(tags.tolist())
        if 2 <= len(kinds) <= min(_MOST_KINDS, len(rows) / 3) and all(
            _WORD.fullmatch(kind) or (coded and _CODE.fullmatch(kind)) for kind in kinds
        ):
            yield column, tags


def _where_needed(table: DataTable, column: Column, tags: NDArray[np.str_]) -> OptionNeeded:
    kinds = list(dict.fromkeys(tags.tolist()))
    name = column.name if column.name.isidentifier() else table.columns.index(column) + 1
    problem = (
        f"{table.source}: rows of several kinds ({', '.join(map(shown, kinds))}) share the same "
        "columns"
    )
    return OptionNeeded(problem, "where", " or ".join(f"{name}={kind}" for kind in kinds))
