"""Logs that are not plain tables, rewritten as one: LabVIEW's .lvm, and serial captures.

Every line keeps its number, so that messages point into the user's own file.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from sim_reference.files.errors import InputError
from sim_reference.files.tables.cells import CLOCK, DATE, Decimal, number
from sim_reference.files.tables.layout import MOST_COLUMNS, Layout, Line, split
from sim_reference.files.tables.units import is_unit

_LONGEST_LABELLED = 2000
_END_OF_HEADER = "***End_of_Header***"
# What the Arduino monitor, Tera Term, minicom and their like put before each line.
_MOMENT = rf"(?>(?:(?:{DATE})[ T])?{CLOCK})"
_STAMP = re.compile(
    rf"[\[(<]({_MOMENT})[\])>]:? ?|({_MOMENT})(?:\s*[A-Za-z]{{0,4}}(?:-*>+|<+)"
    r"| +[-/:](?= )|:(?= )) *"
    # A bare time is a column like any other, unless the rest of the line is in another form.
    rf"|({_MOMENT})(?:[\s,;|]++(?![-+.\d])(?=[^,;\t]{{1,60}}?(?<!\d\d)[:=] ?[-+(\[\d])"
    r"|\s+(?![A-Z]{1,5}[,;]|[-+]\d\d:?\d\d[,;])(?=(?:[^\s,;]+[,;] ?){2}))"
)
_CONTROL_SIGNS = re.compile(r"\x1b\[[0-9;]{0,20}[A-Za-z]|[\0\x1a\ufeff]")
_NUMBER = re.compile(
    rf"(?<![\w.^])((?:(?:{DATE})[ T])?\d\d?:\d\d:\d\d(?:\.\d+)?"
    r"|[-+]?(?:\d++\.?\d*+(?:[eE][-+]?\d+)?|nan\b|inf\b|ovf\b))"
)
_LABELLED = re.compile(r"[^\W\d][\w)\]]{0,40} ?[:=][\s(\[]*[-+]?\d")
_TWO_NUMBERS = re.compile(rf'[\s"]*+([-+]?[\d.]+|({DATE})[T ]{CLOCK}Z?)"?[,;\t ]+"?[-+]?\d')


def without_control_signs(text: str) -> str:
    """A terminal's colours, and the bytes that a logger pads its file with."""
    return _CONTROL_SIGNS.sub("", text) if any(s in text for s in "\x1b\0\x1a\ufeff") else text


def is_labview(head: Sequence[Line]) -> bool:
    return bool(head) and head[0][1].startswith("LabVIEW Measurement")


def labview_table(lines: Iterable[Line]) -> tuple[Layout, Decimal, Iterator[Line]]:
    """A file header, then segments, each of a header, a row of names and rows of values."""
    lines = iter(lines)
    head = list(itertools.takewhile(lambda line: not line[1].startswith(_END_OF_HEADER), lines))
    separator = "," if any(line.startswith("Separator,") for _, line in head) else "\t"
    comma = any(line.startswith("Decimal_Separator\t,") for _, line in head)
    decimal: Decimal = "comma" if comma else "point"
    tags: dict[str, list[str]] = {}
    for at, line in lines:  # noqa: B007
        tag, *values = split(line, separator)
        tags[tag] = values
        if tag == "X_Value":
            break
    else:
        raise InputError("is a LabVIEW measurement file without its row of names, X_Value …")
    names = ["X_Value", *tags["X_Value"]]
    units = ["s", *tags.get("Y_Unit_Label", []), *[""] * len(names)][: len(names)]
    fewest = len(names) - (names[-1] == "Comment")
    layout = Layout(separator, tuple(names), tuple(units), at, fewest, key=0)
    return layout, decimal, _labview_rows(lines, layout, decimal, tags)


def _labview_rows(
    lines: Iterator[Line], layout: Layout, decimal: Decimal, tags: dict[str, list[str]]
) -> Iterator[Line]:
    """The rows of all segments. Where the time column is left empty, Delta_X fills it."""
    separator, time, special = layout.separator, 0.0, False

    def delta_x() -> float:
        return number(next(iter(tags.get("Delta_X", [])), ""), decimal) or float("nan")

    step = delta_x()
    for at, line in lines:
        if line.startswith(("***Start_Special", "***End_Special")):
            special = line.startswith("***Start")
        elif special:
            continue
        elif line[0].isalpha() or line[0] == "*":
            tag, *values = split(line, separator)
            if tag == "X_Value" and tuple(values) != layout.names[1:]:
                raise InputError(f"line {at} begins a segment with other channels; split the file")
            tags[tag] = values
            step = delta_x()
        elif line[0] == separator:
            yield at, f"{time:.9f}".replace(".", "," if decimal == "comma" else ".") + line
            time += step
        else:
            yield at, line


def is_stamped(head: Sequence[Line]) -> bool:
    return sum(_STAMP.match(line) is not None for _, line in head) > len(head) / 2


def without_stamps(lines: Iterable[Line], stamps: dict[int, str]) -> Iterator[Line]:
    """The lines as the board sent them. The terminal's times go into `stamps`, by line."""
    for at, line in lines:
        if stamp := _STAMP.match(line):
            stamps[at], line = stamp[1] or stamp[2] or stamp[3], line[stamp.end() :]
        if line.strip():
            yield at, line


def is_labelled(head: Sequence[Line]) -> bool:
    """Whether the values stand after their names: `gx:1.5,gy:2` or `Mag X: 20 Y: 3 Z: 40 uT`."""
    lines = [line for _, line in head[-100:] if not line.startswith(("#", "%"))]
    labelled = sum(map(_has_labels, lines))
    bare = sum(_TWO_NUMBERS.match(line) is not None for line in lines)
    return labelled > max(len(lines) / 3, 2) and labelled > bare


def _has_labels(line: str) -> bool:
    undated = re.sub(rf"(?<=\dT){CLOCK}", "", line)
    return len(line) < _LONGEST_LABELLED and _LABELLED.search(undated) is not None


def labelled_table(head: Sequence[Line], lines: Iterable[Line]) -> tuple[Layout, Iterator[Line]]:
    """A column for each name that keeps coming. A row ends where a name comes again."""
    seen = Counter(name for _, line in head for name in named_values(line))
    rarest = max(max(seen.values(), default=0) / 50, 1)
    names = [name for name, count in seen.items() if count > rarest][:MOST_COLUMNS]
    if not names:
        raise InputError("holds no table: no name comes with a value more than once")
    layout = Layout("\t", tuple(names), ("",) * len(names), 0, len(names), key=0)
    return layout, _records(lines, names)


def _records(lines: Iterable[Line], names: list[str]) -> Iterator[Line]:
    known, first = set(names), 0
    record: dict[str, str] = {}
    for at, line in lines:
        values = named_values(line)
        if not values or not known.issuperset(values):
            yield at, "unknown"  # counted among the lines that are not rows
            continue
        if not record.keys().isdisjoint(values):
            yield first, "\t".join(record.get(name, "") for name in names)
            record = {}
        first = first if record else at
        record |= values
    if record:
        yield first, "\t".join(record.get(name, "") for name in names)


def named_values(line: str) -> dict[str, str]:
    if not _has_labels(line):
        return {}
    *pieces, tail = _NUMBER.split(line)
    groups: list[list[str]] = []  # a name, its unit, its values
    for before, value in zip([*pieces[::2], tail], [*pieces[1::2], ""], strict=True):
        words = [word for word in re.split(r"[\s,;:=|]+", before) if word.strip("()[]/<>")]
        if groups and words and is_unit(words[0]) and (len(words) > 1 or not value):
            groups[-1][1] = words.pop(0).strip("()[]")
        if value and (words or not groups):
            groups.append([" ".join(words) or "column", ""])
        if value:
            groups[-1].append(value)
    values, sensor = {}, ""
    for index, (name, unit, *numbers) in enumerate(groups):
        if re.fullmatch(r"(?i)(.* )?x", name):  # "Gyro X: 1 Y: 2 Z: 3 rad/s" names both once
            sensor = name[:-1]
        elif name.lower() in ("y", "z"):
            name = sensor + name
        if name[-1] in "xyXY" and not unit:
            later = groups[index + 1 : index + 3]
            unit = next((group[1] for group in later if group[0][-1] in "zZ"), "")
        for place, value in enumerate(numbers):
            axis = (
                "" if len(numbers) == 1 else f" {'xyz'[place] if len(numbers) == 3 else place + 1}"
            )
            values[name + axis + (f" ({unit})" if unit else "")] = value
    return values
