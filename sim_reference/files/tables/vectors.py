"""Telling from a header which three columns are a vector, and in what unit."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sim_reference.files.errors import InputError
from sim_reference.files.tables import units
from sim_reference.files.tables.cells import OptionNeeded, quoted, shown
from sim_reference.files.tables.row_kinds import refuse_mixed_kinds
from sim_reference.files.tables.table import Column, DataTable
from sim_reference.files.tables.units import Unit, Units, find_unit, is_unit, plain, symbols
from sim_reference.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Quantity:
    noun: str
    option: str  # as in --rate-columns; also the stem of a run folder's own columns
    units: Units
    stems: re.Pattern[str]
    bare_axis: str = ""  # the first of three axis names that need no stem, as in p, q, r


RATE = Quantity(
    "rate",
    "rate",
    units.RATE,
    re.compile(r"\b(gyr\w*|\w*rates?|omega|angular vel\w*|ang ?vel\w*|rotation|spin)\b|^[gw]$|^$"),
    "p",
)
ANGLE = Quantity(
    "attitude",
    "angle",
    units.ANGLE,
    re.compile(r"\b(angles?|euler|attitude|orientation)\b|^$"),
    "roll",
)
FIELD = Quantity(
    "field",
    "mag",
    units.FIELD,
    re.compile(r"\b(mag|magn|magnet\w*|magfield|mgm|mtm|compass|b?field|b)\b|^[mh]$"),
)
_AXES = (("x", "y", "z"), ("roll", "pitch", "yaw"), ("north", "east", "down"), ("1", "2", "3"))
_OTHER_AXES = (("0", "1", "2"), ("p", "q", "r"))
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_NOT_MEASURED = re.compile(
    r"\b(bias|offset|cov\w*|std|sigma|err\w*|cmd|dot|dipole|wheel|rw|target|setpoint|desired"
    r"|rotation (vector|matrix))\b"
)


@dataclass(frozen=True)
class Vector:
    """Three columns, each with a sign. An axis that was not measured has no column, and is zero."""

    quantity: Quantity
    columns: tuple[Column | None, ...]
    signs: tuple[int, ...] = (1, 1, 1)

    @property
    def names(self) -> list[str]:
        return signed_names(self.columns, self.signs)

    def values(self, table: DataTable, garbled: bool = False) -> Floats:
        """(N, 3), in the file's own unit."""
        values = np.zeros((len(table), 3))
        for axis, column in enumerate(self.columns):
            if column is not None:
                values[:, axis] = self.signs[axis] * table.numbers(column, garbled)
                if np.isnan(values[:, axis]).all():
                    raise InputError(f"{table.source}: has no values under {shown(column.name)}")
        refuse_mixed_kinds(table, values)
        return values


def words_and_unit(column: Column, units: Units) -> tuple[list[str], Unit | None, str]:
    """A name's words; its unit, if among `units`; and any unit that it states, as written."""
    name = re.sub(
        r"(?<=[a-z]{2})(?=[A-Z][a-z]|[XYZ](?![A-Za-z])|[XYZ][A-Z][a-z])", " ", column.name
    )
    name = re.sub(r"(?<= [XYZ])(?=[A-Z][a-z])", " ", name)
    name = re.sub(r"(?<=[Mm]illi) |(?<=[Mm]icro) |(?<=[Nn]ano) ", "", name)
    name = plain(name).removeprefix("field.")  # as ROS begins every name
    stated = column.unit.strip("-")
    for bracket in _BRACKETS.finditer(name):
        if not re.fullmatch(r"[xyz0-3]", bracket[1].strip()):
            name = name.replace(bracket[0], " ")
            stated = bracket[1] if not stated or find_unit(bracket[1], units) else stated
    words = re.findall(r"[^\W\d_]+|\d+", name)
    unit = find_unit(stated, units)
    axis = [words.pop()] if words and re.fullmatch(r"[xyz\d]", words[-1]) else []
    for count in (3, 2, 1):  # rate_x_deg_per_s, rate_x_deg_s, mag_x_ut, mag_ut_x
        ending = "".join(words[-count:])
        if len(words) > count and (found := find_unit(ending, units)):
            unit = unit or (None if is_unit(stated) else found)
            return words[:-count] + axis, unit, stated or ending
    return words + axis, unit, stated


def choose_vector(
    table: DataTable, quantity: Quantity, names: Sequence[str] | None
) -> Vector | None:
    """The columns that the user names, else those that the header points to, else None."""
    if names is None:
        return _guess(table, quantity)
    if len(names) == 1 and quantity is not FIELD:  # a rig that turns about the vertical only
        names = ("0", "0", *names)
    if len(names) != 3:
        raise InputError(f"the {quantity.noun} needs three columns, x, y and z, not {len(names)}")
    columns, signs = signed_columns(table, names)
    chosen = [column for column in columns if column]
    if not chosen or len(set(chosen)) < len(chosen):
        raise InputError(
            f"the {quantity.noun} needs three different columns, not {','.join(names)}"
        )
    return Vector(quantity, columns, signs)


def signed_columns(
    table: DataTable, names: Sequence[str]
) -> tuple[tuple[Column | None, ...], tuple[int, ...]]:
    """As a user names them: -NAME is reversed, and 0 is none."""
    columns, signs = [], []
    for name in map(str.strip, names):
        negated = name.startswith("-") and name not in table.names
        columns.append(None if name == "0" else table.column(name[negated:]))
        signs.append(-1 if negated else 1)
    return tuple(columns), tuple(signs)


def signed_names(columns: Sequence[Column | None], signs: Sequence[int]) -> list[str]:
    return [
        "0" if column is None else ("-" if sign < 0 else "") + column.name
        for column, sign in zip(columns, signs, strict=True)
    ]


def _guess(table: DataTable, quantity: Quantity) -> Vector | None:
    groups: dict[tuple[str, tuple[str, ...]], list[tuple[str, Column]]] = defaultdict(list)
    for column in table.columns if table.has_header else ():
        words, unit, stated = words_and_unit(column, quantity.units)
        if unit is None and stated and is_unit(stated) and not re.match("count|lsb|raw", stated):
            continue
        words = _axis_set_apart(words)
        # Angles that are numbered or named x, y, z may follow any convention.
        for axes in _AXES[1:2] if quantity is ANGLE else _AXES + _OTHER_AXES:
            place = max((at for at, word in enumerate(words) if word in axes), default=None)
            if place is None:
                continue
            stem = " ".join(words[:place] + words[place + 1 :])
            named = quantity.stems.search(stem) and (stem or axes[0] == quantity.bare_axis)
            # An accelerometer's g and mg are not gauss.
            by_unit = unit and (unit.symbol not in ("G", "mG") or not re.match(r"a|g|.*acc", stem))
            if (named or by_unit) and not _NOT_MEASURED.search(stem):
                groups[stem, axes].append((words[place], column))
    found = [
        (stem, Vector(quantity, tuple(dict(members)[axis] for axis in axes)))
        for (stem, axes), members in groups.items()
        if sorted(axis for axis, _ in members) == sorted(axes)
    ]
    best = (
        [vector for stem, vector in found if stem == quantity.option]
        or [vector for stem, vector in found if "gyr" in stem]
        or [vector for _, vector in found]
    )
    if len(best) > 1:
        choices = " or ".join(quoted(",".join(vector.names)) for vector in best[:3])
        problem = f"{table.source}: the {quantity.noun} may be {choices}"
        raise OptionNeeded(problem, f"{quantity.option}_columns", "X,Y,Z")
    return best[0] if best else None


def _axis_set_apart(words: list[str]) -> list[str]:
    """gx as g x, and xmag as mag x."""
    if not {"x", "y", "z"}.isdisjoint(words):
        return words
    for at, word in enumerate(words):
        if short := re.fullmatch(r"([abghmw]|gyro?|magn?|omega|rate|field)([xyz])", word):
            return [*words[:at], short[1], short[2], *words[at + 1 :]]
        if short := re.fullmatch(r"([xyz])(gyro?|mag|rate)", word):
            return [*words[:at], short[2], short[1], *words[at + 1 :]]
    return words


def need_vector(table: DataTable, quantity: Quantity, names: Sequence[str] | None) -> Vector:
    if vector := choose_vector(table, quantity, names):
        return vector
    problem = f"{table.source}: no three columns are named as a {quantity.noun} ({table.listing()})"
    raise OptionNeeded(problem, f"{quantity.option}_columns", "X,Y,Z")


def given_unit(text: str, units: Units, noun: str) -> Unit:
    if unit := find_unit(text, units):
        return unit
    raise InputError(f"{shown(text)} is not a unit of {noun}; use {symbols(units)}")


def vector_unit(table: DataTable, vector: Vector, given: str | None) -> Unit | None:
    """The unit that the user gives, else the one that the header states, else None."""
    quantity = vector.quantity
    if given is not None:
        return given_unit(given, quantity.units, quantity.noun)
    stated = {words_and_unit(column, quantity.units)[1] for column in vector.columns if column}
    units = sorted(filter(None, stated), key=lambda unit: unit.si)
    if len(units) > 1:
        raise InputError(
            f"{table.source}: the {quantity.noun} is partly in {units[0].symbol} and partly in "
            f"{units[1].symbol}; bring its three columns to one unit"
        )
    return units[0] if units else None


def need_unit(table: DataTable, vector: Vector, given: str | None) -> Unit:
    if unit := vector_unit(table, vector, given):
        return unit
    problem = f"{table.source}: the unit of {', '.join(map(quoted, vector.names))} is not known"
    raise OptionNeeded(problem, f"{vector.quantity.option}_unit", symbols(vector.quantity.units))


def guess_field_unit(readings: Floats) -> Unit | None:
    """The unit in which (N, 3) readings are as strong as the Earth's field, if there is one.

    How far they swing says more than how large they are, to which hard iron adds.
    """
    if not len(readings):
        return None
    size = np.median(np.linalg.norm(readings, axis=1))
    swing = np.median(np.linalg.norm(readings - readings.mean(axis=0), axis=1))
    for strength in (swing, size) if swing > size / 8 else (size,):
        for symbol in ("ut", "nt", "mg", "g", "t"):
            if 10e-6 <= strength * FIELD.units[symbol].si < 90e-6:
                return FIELD.units[symbol]
    return None
