"""A table whose cells are kept as text.

A column becomes numbers only when it is asked for, so nothing in the other columns can get a file
refused.
"""

import difflib
import functools
import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sim_reference.files.errors import InputError
from sim_reference.files.tables.cells import PROOF_OF, Decimal, OptionNeeded, number, quoted, shown
from sim_reference.files.tables.units import plain
from sim_reference.numerics.arrays import Floats

_MOST_LISTED = 60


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
    preamble: str = ""  # the titles and comments above the rows
    fewest_cells: int = 0  # in a line that is a row
    labelled: bool = False  # whether each line names its values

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
        hint = f"did you mean {quoted(close[0])}?" if close else self.listing()
        raise InputError(f"{self.source}: has no column {shown(name)}; {hint}")

    def listing(self) -> str:
        if not self.has_header:
            return f"it has no header, so its columns go by number, 1 to {len(self.columns)}"
        more = ", …" if len(self.columns) > _MOST_LISTED else ""
        return f"its columns are {', '.join(map(quoted, self.names[:_MOST_LISTED]))}{more}"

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
        if "," not in column.text and not self._proves_comma and not self._points_may_group:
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

    @functools.cached_property
    def _points_may_group(self) -> bool:
        """Whether 25.013 may be 25013: between semicolons, or in a column that also holds 987."""
        if self.separator == "," or self._proves_point:
            return False
        whole = re.compile(r"^ *[-+−]?\d{3} *$", re.M)
        return self.separator == ";" or any(
            "." in column.text and whole.search(column.text) for column in self.columns
        )

    def _named(self, name: str) -> list[Column]:
        for form in (str.strip, bare_name, lambda text: bare_name(re.split(r"[(\[（]", text)[0])):
            wanted = name.strip() if form is str.strip else bare_name(name)
            if wanted and (found := [c for c in self.columns if form(c.name) == wanted]):
                return found
        return []


def bare_name(name: str) -> str:
    return re.sub(r"[\W_]", "", plain(name))
