"""Finding the table in a text: its separator, its header, and where its rows begin."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from sim_reference.files.errors import InputError
from sim_reference.files.tables.cells import CLOCK, DATE, LIST, STATES, is_missing, is_value
from sim_reference.files.tables.units import is_unit

Line: TypeAlias = tuple[int, str]  # its number in the file, and its text
MOST_COLUMNS = 1000
LONGEST_LINE = 50_000
HEAD_LINES = 1000  # the table must begin within these
_ENOUGH_ROWS = 100
_SEPARATORS = ("\t", ";", ",", "|", " ")
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//|```)[#%/]*")
_UNIT = r"(?: ?[(\[][^()\[\]]*[)\]])?"
_BARE_LIST = re.compile(rf"(?<=[, ;]){LIST}(?=[, ;]|$)")
_WORD = re.compile(rf'"[^"]*"|(?:{DATE}) +{CLOCK}(?!\S)|\S+')


@dataclass(frozen=True)
class Layout:
    separator: str  # a space stands for any run of blanks
    names: tuple[str, ...]  # one for each column; all empty without a header
    units: tuple[str, ...]  # from a row of units
    header_line: int  # the rows come after this line; 0 without a header
    fewest_cells: int  # rows may leave out the columns after these
    key: int  # the first column that holds values


def numbered_lines(text: str) -> Iterator[Line]:
    """The lines that are not blank, without a second copy of a large text in memory."""
    start, number = 0, 1
    while start < len(text):
        end = text.find("\n", start + 2**18)
        end = len(text) if end < 0 else end
        lines = text[start:end].split("\n")
        if max(map(len, lines)) > LONGEST_LINE:
            raise InputError(f"has a line longer than the limit of {LONGEST_LINE} characters")
        if text.find('"', start, end) >= 0:
            _join_quoted_breaks(lines)
        yield from ((at, line) for at, line in enumerate(lines, number) if line.strip())
        start, number = end + 1, number + len(lines)


def _join_quoted_breaks(lines: list[str]) -> None:
    """A spreadsheet's cell may hold line breaks; a stray quote must not swallow the rows below."""
    for at, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', line.replace('""', "")):
            for last in range(at + 1, min(at + 5, len(lines))):
                if re.match(r'[^"]*"($|[,;\t])', lines[last].replace('""', "")):
                    lines[at : last + 1] = [""] * (last - at) + [" ".join(lines[at : last + 1])]
                    break


def split(line: str, separator: str) -> list[str]:
    if "[" in line and separator in ", ;":  # a list that a program printed without quotes
        line = _BARE_LIST.sub(r'"\g<0>"', line)
    if separator == " ":
        if '"' in line or ":" in line:
            return [word.strip('"') for word in _WORD.findall(line)]
        return line.split()
    if '"' in line:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def filled_width(cells: Sequence[str]) -> int:
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1].strip()), 0)


def holds_values(cells: Sequence[str]) -> bool:
    """Whether this is a row of data, and not a title, a header or a message."""
    present = [
        cell for cell in cells if not is_missing(cell) and cell.strip().lower() not in STATES
    ]
    values = sum(map(is_value, present))
    return values >= 3 or 0 < values >= len(present) / 2


def find_layout(head: Sequence[Line]) -> Layout | None:
    """The layout of the table that begins in these lines, if one does."""
    found = {separator: _rows_of_values(head, separator) for separator in _SEPARATORS}
    most = max(map(len, found.values()))
    if not most:
        return None
    separator = next(mark for mark in _SEPARATORS if len(found[mark]) > most / 2)
    width = Counter(len(cells) for _, cells in reversed(found[separator])).most_common(1)[0][0]
    if width > MOST_COLUMNS:
        raise InputError(f"has {width} columns, and the limit is {MOST_COLUMNS}; is it transposed?")
    rows = [(at, cells) for at, cells in found[separator] if len(cells) == width]
    tally = [sum(is_value(cells[column]) for _, cells in rows) for column in range(width)]
    key = next(column for column in range(width) if tally[column] > max(tally) / 2)
    first = next(
        (
            at
            for at, cells in rows
            if is_value(cells[key]) and sum(map(is_value, cells)) > sum(tally) / len(rows) / 2
        ),
        rows[0][0],
    )
    filled = sorted(filled_width(cells) for _, cells in rows)[len(rows) // 2]
    above = [line for line in head if line[0] < first]
    header_line, names, units = _header(above, separator, filled)
    columns = max(width, filled_width(names))
    if names and filled_width(names) > width and not _may_be_left_out(names[width:]):
        raise InputError(
            f"line {header_line} names {filled_width(names)} columns, but the rows have {width}"
        )
    return Layout(
        separator, _fitted(names, columns), _fitted(units, columns), header_line, width, key
    )


def _rows_of_values(head: Sequence[Line], separator: str) -> list[tuple[int, list[str]]]:
    lines = (line for line in head if separator in line[1] and not is_comment(line[1]))
    rows = ((at, split(line, separator)) for at, line in lines)
    chosen = (row for row in rows if _several_values(row[1][:MOST_COLUMNS]))
    return list(itertools.islice(chosen, _ENOUGH_ROWS))


def _several_values(cells: list[str]) -> bool:
    return holds_values(cells) and sum(map(is_value, cells)) > 1


def _may_be_left_out(names: list[str]) -> bool:
    return all(re.match(r"comment|note|remark|event|$", name, re.I) for name in names)


def _fitted(cells: list[str], columns: int) -> tuple[str, ...]:
    return (*cells, *[""] * columns)[:columns]


def _header(above: list[Line], separator: str, filled: int) -> tuple[int, list[str], list[str]]:
    """The last line of the header, the names and the units."""
    rows = [(at, _header_cells(line, separator, filled)) for at, line in above]
    rows = [(at, cells) for at, cells in rows if any(map(_is_text, cells))]
    for index in reversed(range(len(rows))):
        last_line, names = rows[index]
        units: list[str] = []
        if index and _are_units(names) and _are_names(rows[index - 1][1], filled):
            index -= 1
            names, units = rows[index][1], names
        if _are_names(names, filled):
            return last_line, _grouped(names, rows[index - 1][1] if index else []), units
    if separator == "," and rows:
        at, names = rows[-1]
        if 2 < filled_width(names) < filled <= 2 * len(names) and not holds_values(names):
            raise InputError(
                f"line {at} names {filled_width(names)} columns, but the rows have {filled}; if "
                "commas both separate the values and mark decimals, save it with semicolons or tabs"
            )
    return 0, [], []


def _header_cells(line: str, separator: str, filled: int) -> list[str]:
    if comment := _COMMENT.match(line):
        line = line[comment.end() :] if line[comment.end() :][:1] != separator else line
        line = line.lstrip("# %") if separator == " " else line
    if separator != " ":
        cells = split(line, separator)
        if len(cells) > 1:
            return [cell.strip() for cell in cells]
    # Names with spaces in them: set apart by wider gaps, or followed by a unit in brackets.
    words = re.findall(rf'"[^"]*"|[^\s(\[]+{_UNIT}|\S+', line)
    with_axes = re.findall(rf"[^\s(\[]+(?: [XYZxyz]\b)?{_UNIT}|\S+", line)
    joined = re.sub(r"(?i)\bdate +time\b", "date_time", line).split()
    ways = (words, re.split(r"\s{2,}|\t", line.strip()), with_axes, joined, line.split(","))
    cells = next((way for way in ways if len(way) == filled), words if separator == " " else [line])
    if separator != " " and ((cells is words and len(words) != len(line.split())) or "." in line):
        return [line.strip()]
    return [cell.strip(' ",') for cell in cells]


def _is_text(cell: str) -> bool:
    return any(sign.isalpha() or sign == "°" for sign in cell) and not is_value(cell)


def _are_names(cells: list[str], filled: int) -> bool:
    named = sum(map(_is_text, cells))
    return filled_width(cells) >= filled and named > filled / 2 and not holds_values(cells)


def _are_units(cells: list[str]) -> bool:
    present = [cell for cell in cells if cell.strip("-")]
    like_units = [is_unit(cell) or cell[0] in "([" or cell.lower() == "unit" for cell in present]
    return sum(like_units) >= len(present) / 2


def _grouped(names: list[str], above: list[str]) -> list[str]:
    """Names such as x, y, z mean little without the merged cells above them: Gyro, Field."""
    if not 1 < len(above) <= len(names) or holds_values(above):
        return names
    repeats = Counter(names)
    groups: list[str] = []
    for cell in _fitted(above, len(names)):
        groups.append(cell or (groups[-1] if groups else ""))
    return [
        f"{group} {name}".strip()
        if name and (repeats[name] > 1 or re.match(r"(?i)[xyz]($|\W)", name))
        else name
        for group, name in zip(groups, names, strict=True)
    ]
