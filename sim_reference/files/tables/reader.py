"""The one reader of tables: logs, field profiles, calibration data and a run's own CSV files.

It finds the rows and keeps them as text. A column becomes numbers only when it is asked for, so
nothing in the other columns can get a file refused.
"""

import difflib
import functools
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sim_reference.files.errors import InputError
from sim_reference.files.tables import captures
from sim_reference.files.tables.cells import (
    PROOF_OF,
    Decimal,
    OptionNeeded,
    count_lines,
    is_missing,
    is_value,
    number,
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
from sim_reference.files.tables.units import plain
from sim_reference.files.text import read_text
from sim_reference.numerics.arrays import Floats

LARGEST_BYTES = 2**29
_CHUNK_ROWS = 1000
_TOTALS = re.compile(r"(grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|min|max|std", re.I)
_CONTROL_SIGNS = re.compile(r"\x1b\[[0-9;]{0,20}[A-Za-z]|[\0\x1a\ufeff]")


@dataclass(frozen=True, eq=False)
class Column:
    name: str  # as in the header; "column 3" without one
    unit: str  # from a row of units, if there is one
    text: str = field(repr=False)  # a cell a line: a tenth of the memory of a list

    @property
    def cells(self) -> list[str]:
        return self.text.split("\n")


@dataclass(frozen=True, eq=False)
class DataTable:
    source: str
    columns: tuple[Column, ...]
    lines: NDArray[np.int64]  # where each row stands in the file
    notes: tuple[str, ...]  # what was left out, to be shown to the user
    has_header: bool
    separator: str
    decimal: Decimal | None

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return bool(self._named(name))

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def column(self, name: str | Column) -> Column:
        """By name, whatever its case, spacing and bracketed unit; or by number, from 1."""
        if isinstance(name, Column):
            return name
        found = self._named(name)
        if len(found) > 1:
            places = " and ".join(str(self.columns.index(column) + 1) for column in found[:5])
            raise InputError(f"{self.source}: columns {places} are all named {shown(name)}")
        if found:
            return found[0]
        if re.fullmatch(r"\d{1,4}", name.strip()) and 1 <= int(name) <= len(self.columns):
            return self.columns[int(name) - 1]
        close = difflib.get_close_matches(name, self.names, 1, 0.6) if self.has_header else []
        hint = f"did you mean {shown(close[0])}?" if close else self.listing()
        raise InputError(f"{self.source}: has no column {shown(name)}; {hint}")

    def listing(self) -> str:
        if not self.has_header:
            return f"it has no header, so its columns go by number, 1 to {len(self.columns)}"
        more = ", …" if len(self.columns) > 24 else ""
        return f"its columns are {', '.join(map(shown, self.names[:24]))}{more}"

    def texts(self, name: str | Column) -> list[str]:
        return [cell.strip() for cell in self.column(name).cells]

    def numbers(self, name: str | Column, garbled: bool = False) -> Floats:
        """NaN where a cell is empty, infinite or says that it has no value.

        Other text is refused, or with `garbled` is NaN too if no more than a tenth of the cells.
        """
        column = self.column(name)
        decimal = self._decimal_of(column)
        try:
            if "_" in column.text or (decimal == "comma" and "." in column.text):
                raise ValueError
            text = column.text.replace(",", ".") if decimal == "comma" else column.text
            cells = text.split("\n")
            if "" in cells:
                cells = [cell or "nan" for cell in cells]
            values = np.fromiter(map(float, cells), float, len(cells))
        except ValueError:
            values = self._formatted_numbers(column, decimal, garbled)
        values[np.abs(values) > 1e20] = np.nan  # infinity, or an instrument's 9.9e37 for overflow
        return values

    def where(self, column: Column, row: int) -> str:
        """A cell, for a message."""
        cell = column.cells[row]
        found = f"has {shown(cell)}" if cell.strip() else "has nothing"
        return f"line {self.lines[row]} {found} under {shown(column.name)}"

    def _formatted_numbers(self, column: Column, decimal: Decimal, garbled: bool) -> Floats:
        cells = column.cells
        known = {cell: number(cell, decimal) for cell in set(cells)}
        bad = [row for row, cell in enumerate(cells) if known[cell] is None]
        mangled = [row for row in bad if re.fullmatch(r"-?\d{1,3}(\.\d{3}){2,}", cells[row])]
        if mangled:
            raise InputError(
                f"{self.source}: {self.where(column, mangled[0])}; a spreadsheet seems to have "
                "taken decimal points for thousands, so go back to the original file"
            )
        if len(bad) > (max(len(cells) / 10, 1) if garbled else 0):
            raise InputError(f"{self.source}: {self.where(column, bad[0])}, which is not a number")
        return np.array([known[cell] for cell in cells], dtype=float)

    def _decimal_of(self, column: Column) -> Decimal:
        """What the column itself proves, else what the other columns do."""
        if self.decimal:
            return self.decimal
        if "," not in column.text and not self._proves_comma:
            return "point"
        proofs = {mark: proof.search(column.text) for mark, proof in PROOF_OF.items()}
        if proofs["point"] and proofs["comma"]:
            rows = [column.text.count("\n", 0, found.start()) for found in proofs.values() if found]
            both = ", but ".join(self.where(column, row) for row in sorted(rows))
            raise OptionNeeded(f"{self.source}: {both}", "decimal", "point or comma")
        if proofs["point"] or proofs["comma"]:
            return "point" if proofs["point"] else "comma"
        if self._proves_comma != self._proves_point:
            return "comma" if self._proves_comma else "point"
        doubtful = re.search(r"^ *[-+−]?\d+[.,]\d{3} *$", column.text, re.M)
        if doubtful is None:
            return "point"
        if self.separator == ";" and "." not in column.text:  # the reason for semicolons
            return "comma"
        cell = self.where(column, column.text.count("\n", 0, doubtful.start()))
        problem = f"{self.source}: {cell}, which may have decimals or thousands"
        raise OptionNeeded(problem, "decimal", "point or comma")

    @functools.cached_property
    def _proves_comma(self) -> bool:
        return any("," in c.text and PROOF_OF["comma"].search(c.text) for c in self.columns)

    @functools.cached_property
    def _proves_point(self) -> bool:
        return any("." in c.text and PROOF_OF["point"].search(c.text) for c in self.columns)

    def _named(self, name: str) -> list[Column]:
        for form in (str.strip, _bare, lambda text: _bare(re.split(r"[(\[（]", text)[0])):
            wanted = name.strip() if form is str.strip else _bare(name)
            if wanted and (found := [c for c in self.columns if form(c.name) == wanted]):
                return found
        return []


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", plain(name))


def read_table(path: Path, decimal: Decimal | None = None) -> DataTable:
    """The table in a text file, which has at least one row. `decimal` settles a doubtful 1,234."""
    return parse_table(read_text(path, LARGEST_BYTES, any_code_page=True), str(path), decimal)


def parse_table(text: str, source: str, decimal: Decimal | None = None) -> DataTable:
    try:
        return _parse(text, source, decimal)
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None


class NoRows(InputError):
    """The file is empty, or holds a header alone."""


def _parse(text: str, source: str, decimal: Decimal | None) -> DataTable:
    if any(sign in text for sign in "\x1b\0\x1a\ufeff"):
        text = _CONTROL_SIGNS.sub("", text)
    lines = numbered_lines(text)
    stamps: dict[int, str] = {}
    head, lines = _peek(lines)
    if captures.is_stamped(head):
        head, lines = _peek(captures.without_stamps(lines, stamps))
    if captures.is_labview(head):
        layout, declared, lines = captures.labview_table(lines)
        decimal = decimal or declared
    elif captures.is_labelled(head):
        layout, lines = captures.labelled_table(head, lines)
    elif found := find_layout(head):
        layout = found
    else:
        raise NoRows("is empty" if not head else "holds no rows of two or more numbers")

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
    )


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
            names, again = list(map(_bare, self._layout.names)), list(map(_bare, cells))
            if again != names and sorted(again) == sorted(names):
                raise InputError(f"line {at} names the columns in another order; split the file")

    def check(self) -> None:
        if len(self._damaged) > max(len(self.kept) / 4, 2):
            raise InputError(
                f"{count_lines(self._damaged)} do not have the {self._layout.fewest_cells} "
                "values of the other rows; keep one table in the file"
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
