"""The one reader of tables: logs, field profiles, calibration data and a run's own CSV files."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sim_reference.files.errors import InputError, naming
from sim_reference.files.tables import binary, captures
from sim_reference.files.tables.cells import (
    Decimal,
    count_lines,
    is_missing,
    is_value,
    same_value,
    shown,
)
from sim_reference.files.tables.layout import (
    HEAD_LINES,
    Layout,
    Line,
    filled_width,
    find_layout,
    holds_values,
    is_comment,
    numbered_lines,
    split,
)
from sim_reference.files.tables.table import Column, bare_name
from sim_reference.files.tables.table import DataTable as DataTable
from sim_reference.files.text import decode, read_bytes

LARGEST_BYTES = 2**29
_CHUNK_ROWS = 1000
_TOTALS = re.compile(r"(grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|min|max|std", re.I)


def read_table(
    path: Path, decimal: Decimal | None = None, where: Sequence[str] = (), sheet: str | None = None
) -> DataTable:
    """The table in a file, which has at least one row.

    `decimal` settles a doubtful 1,234. Each of `where`, COLUMN=VALUE, picks rows. `sheet` picks
    one of several tables in a workbook, a MAT file or a TDMS file.
    """
    data = read_bytes(path, LARGEST_BYTES)
    with naming(path):
        text = binary.as_csv(data, sheet) or decode(data, any_code_page=True)
    del data  # a large file is not held twice
    return parse_table(text, str(path), decimal, where)


def parse_table(
    text: str, source: str, decimal: Decimal | None = None, where: Sequence[str] = ()
) -> DataTable:
    with naming(source):
        return _parse(text, source, decimal, where)


class NoRows(InputError):
    """The file is empty, or holds a header alone."""


def _parse(text: str, source: str, decimal: Decimal | None, where: Sequence[str]) -> DataTable:
    text = captures.without_control_signs(text)
    lines = numbered_lines(text)
    stamps: dict[int, str] = {}
    head, lines = _peek(lines)
    if captures.is_stamped(head):
        head, lines = _peek(captures.without_stamps(lines, stamps))
    labelled = False
    if captures.is_labview(head):
        layout, declared, lines = captures.labview_table(lines)
        decimal = decimal or declared
    elif labelled := captures.is_labelled(head):
        layout, lines = captures.labelled_table(head, lines)
    elif found := find_layout(head):
        layout = found
    else:
        raise NoRows("is empty" if not head else "holds no rows of two or more numbers")
    if where:
        layout, lines = _picked(layout, lines, where)

    rows = _Rows(layout, unended=0 if text.endswith("\n") else text.count("\n") + 1)
    pieces = [
        ["\n".join(cells) for cells in zip(*chunk, strict=True)] for chunk in rows.read(lines)
    ]
    rows.check()
    columns = [
        Column(name or f"column {at + 1}", unit, "\n".join(piece[at] for piece in pieces))
        for at, (name, unit) in enumerate(zip(layout.names, layout.units, strict=True))
    ]
    if stamps:
        columns.append(Column("received", "", "\n".join(stamps.get(at, "") for at in rows.kept)))
    return DataTable(
        source,
        tuple(columns),
        np.array(rows.kept, dtype=np.int64),
        tuple(rows.notes()),
        any(layout.names),
        layout.separator,
        decimal,
        "\n".join(line for at, line in head if at < rows.kept[0] and not is_value(line[:1])),
        layout.fewest_cells + bool(stamps),
        labelled,
    )


def _picked(
    layout: Layout, lines: Iterator[Line], where: Sequence[str]
) -> tuple[Layout, Iterator[Line]]:
    """Lines are picked before they are counted, as each kind of row may have its own width."""
    rows = [line for line in lines if line[0] > layout.header_line]
    columns = tuple(Column(name, "", "") for name in layout.names)
    header = DataTable("", columns, np.empty(0, np.int64), (), any(layout.names), "", None)
    for condition in where:
        name, value = (part.strip() for part in condition.split("=", 1))
        numbered = not header.has_header and re.fullmatch(r"[1-9]\d{0,2}", name)
        try:
            place = int(name) - 1 if numbered else columns.index(header.column(name))
        except InputError as error:
            raise InputError(str(error).removeprefix(": ")) from None
        cells = ["".join(split(line, layout.separator)[place : place + 1]) for _, line in rows]
        seen = Counter(cells)
        wanted = {cell for cell in seen if same_value(cell, value)}
        if not wanted:
            usual = ", ".join(shown(cell) for cell, _ in seen.most_common(6))
            raise InputError(f"no row has {shown(condition)}; that column holds {usual}")
        rows = [row for row, cell in zip(rows, cells, strict=True) if cell in wanted]
    own = find_layout(rows[:HEAD_LINES]) if not header.has_header else None
    if own and not any(own.names):
        return own, iter(rows)
    widths = Counter(len(split(line, layout.separator)) for _, line in rows[:HEAD_LINES])
    fewest = min(layout.fewest_cells, widths.most_common(1)[0][0])
    return replace(layout, fewest_cells=fewest), iter(rows)


def _peek(lines: Iterator[Line]) -> tuple[list[Line], Iterator[Line]]:
    head = list(itertools.islice(lines, HEAD_LINES))
    return head, itertools.chain(head, lines)


class _Rows:
    """Sorts lines into rows and the rest, and remembers what became of each."""

    def __init__(self, layout: Layout, unended: int) -> None:
        self._layout = layout
        self._unended = unended  # the number of a last line that has no line end
        self.kept: list[int] = []
        self._text_lines: list[int] = []
        self._damaged: list[int] = []
        self._cut = False

    def read(self, lines: Iterable[Line]) -> Iterator[list[list[str]]]:
        layout, chunk = self._layout, list[list[str]]()
        width, separator, key = len(layout.names), layout.separator, layout.key
        for at, line in lines:
            if at <= layout.header_line:
                continue
            cells = split(line, separator)
            usual = len(cells) == width and not key and cells[0].lstrip("-+ ")[:1].isdigit()
            if not usual and not self._fit_to_width(at, line, cells):
                continue
            if at == self._unended and _ends_early(cells, chunk[-20:]):
                self._cut = True
                continue
            if len(chunk) == _CHUNK_ROWS:
                yield chunk
                chunk = []
            chunk.append(cells)
            self.kept.append(at)
        if chunk:
            yield chunk

    def _fit_to_width(self, at: int, line: str, cells: list[str]) -> bool:
        """Whether an unusual line is a row; if so, `cells` is brought to the table's width."""
        layout, width = self._layout, len(self._layout.names)
        filled = filled_width(cells)
        if not filled or is_comment(line):
            return False
        keyed = len(cells) > layout.key and is_value(cells[layout.key])
        if _TOTALS.fullmatch(cells[0].strip(" :")) or not (keyed or holds_values(cells)):
            self._check_repeated_header(at, cells)
            if self.kept or layout.header_line:
                self._text_lines.append(at)
        elif len(cells) >= layout.fewest_cells and filled <= width:
            cells[:] = [*cells, *[""] * (width - len(cells))][:width]
            return True
        elif at == self._unended:
            self._cut = True
        else:
            self._damaged.append(at)
        return False

    def _check_repeated_header(self, at: int, cells: list[str]) -> None:
        if len(cells) == len(self._layout.names):
            names, again = list(map(bare_name, self._layout.names)), list(map(bare_name, cells))
            if again != names and sorted(again) == sorted(names):
                raise InputError(f"line {at} names the columns in another order; split the file")

    def check(self) -> None:
        if len(self._damaged) > max(len(self.kept) / 4, 2):
            raise InputError(
                f"{count_lines(self._damaged)} do not have the {self._layout.fewest_cells} "
                "values of the other rows; keep one table in the file, or pick one kind of row "
                "with --where COLUMN=VALUE"
            )
        if not self.kept:
            raise NoRows("holds no rows of two or more numbers")

    def notes(self) -> Iterator[str]:
        if self._text_lines:
            yield f"Left out {count_lines(self._text_lines)}: text among the rows."
        if self._damaged:
            yield f"Left out {count_lines(self._damaged)}: too few or too many values."
        if self._cut:
            yield f"Left out line {self._unended}: the file ends in the middle of it."


def _ends_early(cells: list[str], before: list[list[str]]) -> bool:
    """Whether the last cell lacks something that it has in all the rows before."""
    last, earlier = cells[-1].strip(), [row[-1].strip() for row in before]
    if len(earlier) < 3 or not all(earlier):
        return False
    if not all(map(is_value, earlier)):
        return last not in earlier and any(cell.startswith(last) for cell in earlier)
    if not is_value(last) or last[-1] in ".,":
        return last in ("", "-", "+") or not is_missing(last)
    # Fewer decimals than usual tell of a cut only if a program, not a hand, wrote the line.
    usual = [{_decimals(row[at]) for row in before} for at in range(len(cells))]
    fixed = [at for at, lengths in enumerate(usual) if len(lengths) == 1]
    unusual = [at for at in fixed if _decimals(cells[at]) not in usual[at]]
    return unusual == [len(cells) - 1] and _decimals(last) < _decimals(earlier[0])


def _decimals(cell: str) -> int:
    return len(cell.strip().lstrip("+-0123456789"))
