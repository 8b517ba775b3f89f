"""What one cell of a table can be: a number however it is spelled, a date, or a missing value."""

import math
import re
import unicodedata
from collections.abc import Callable
from typing import Literal

from sim_reference.files.errors import InputError

Decimal = Literal["point", "comma"]


class OptionNeeded(InputError):
    """The file leaves something open, which the user can settle with `option`."""

    def __init__(self, problem: str, option: str, values: str, *otherwise: str) -> None:
        """`otherwise` is a second option that would do, and its values."""
        self.problem = problem
        self.choices = [(option, values), *zip(otherwise[::2], otherwise[1::2], strict=True)]
        ways = (f"--{name.replace('_', '-')} {text}" for name, text in self.choices)
        super().__init__(f"{problem}; give {', or '.join(ways)}")

    def prefix(self, place: str) -> None:
        super().prefix(place)
        self.problem = f"{place}: {self.problem}"

    def in_keys(self, key_of: Callable[[str], str]) -> str:
        """The message for a settings file, in which the options are keys."""
        ways = (
            f"{key_of(name)} to " + text.replace("X,Y,Z", '["X", "Y", "Z"]')
            for name, text in self.choices
        )
        return f"{self.problem}; set {', or '.join(ways)}"


_MISSING = re.compile(
    r"|[-–—?]+|[+-]?(nan|inf|infinity|∞)|n/?a|nat|null|none|ovf|#[\w/]+[!?]?|-?1\.#\w+", re.I
)
_NUMBER_LIKE = re.compile(r"\(?[-+−–]?[.,]?\d[\d.,'’\xa0\u202f\u2009]*+([eE][-+−]?\d+)?[-)%]?")
DATE = (
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[- ][A-Za-z]{3,9}[- ]\d{2,4}|[A-Za-z]{3,9} \d\d?,? \d{4}"
)
CLOCK = r"\d{1,4}:\d\d(?::\d\d:\d{3}|(?::\d\d)?(?:[.,]\d+)?)(?: ?[AaPp][Mm])?"
ZONE = r"Z|UTC|GMT|[-+]\d\d(?::?\d\d)?"
_DATETIME_LIKE = re.compile(rf"(?:{DATE})|(?:(?:{DATE})(?:[T_]|,? +))?{CLOCK} ?(?:{ZONE})?", re.I)
LIST = r"\[[-+.\d]++(?:[,; ]++[-+.\d]++)+ ?\]"
_LIST = re.compile(LIST)
STATES = {
    **dict.fromkeys(("true", "on", "open", "high", "yes"), 1.0),
    **dict.fromkeys(("false", "off", "shut", "closed", "close", "low", "no"), 0.0),
}

_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "٫": ".", "٬": "'"})
_GROUPED = {
    "point": re.compile(r"[-+]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?"),
    "comma": re.compile(r"[-+]?[1-9]\d{0,2}([.' ]\d{3})+(,\d*)?"),
}


def _proof(mark: str, other: str) -> re.Pattern[str]:
    """Finds a line that is a number only if `mark` is the decimal mark: not 1,234, but 1,23."""
    grouped = rf"[1-9]\d{{0,2}}{mark}\d{{3}}[-)%]? *$"
    number = rf"[\d{other}'’\xa0\u202f\u2009 ]*+{mark}\d++(?:[eE][-+]?\d+)?[-)%]? *$"
    return re.compile(rf"^ *+\(?[-+−–]?+(?!{grouped}){number}", re.M)


PROOF_OF: dict[Decimal, re.Pattern[str]] = {"point": _proof(r"\.", ","), "comma": _proof(",", ".")}


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell.strip()) is not None


def is_value(cell: str) -> bool:
    """Whether the cell looks like a number, a list of numbers, a date or a time of day."""
    cell = cell.strip()
    return bool(
        _NUMBER_LIKE.fullmatch(cell) or _DATETIME_LIKE.fullmatch(cell) or _LIST.fullmatch(cell)
    )


def number(cell: str, decimal: Decimal) -> float | None:
    """The cell's value (50% is 0.5); NaN if it says that there is none, None if it is no number."""
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip()
    if is_missing(text):
        return math.nan
    whole = 100 if text[-1] == "%" else 1
    text = text.removesuffix("%").rstrip() or text
    if text[0] == "(" and text[-1] == ")":
        text = "-" + text[1:-1]
    elif text[-1] == "-":
        text = "-" + text[:-1]
    thousands = "," if decimal == "point" else "."
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(f"[{thousands}' ]", "", text)
    try:
        return None if thousands in text or "_" in text else float(text.replace(",", ".")) / whole
    except ValueError:
        return None


def same_value(cell: str, value: str) -> bool:
    """As text, whatever the case and the marks around it; or as numbers: 1.0 and 1,0 are 1."""
    words = (unicodedata.normalize("NFKC", text).casefold() for text in (cell, value))
    if len({word.strip().lstrip("$[<").rstrip(".:]>") for word in words}) == 1:
        return True
    one, other = (number(text, "comma" if "," in text else "point") for text in (cell, value))
    return one is not None and one == other


def shown(cell: str, longest: int = 40) -> str:
    """A user's text, fit to stand in a message."""
    cell = cell.strip()
    return repr(cell if len(cell) <= longest else cell[: longest - 1] + "…")


def quoted(name: str) -> str:
    """A name that the user may have to type, and which is therefore not cut short."""
    return shown(name, 400)


def count_lines(lines: list[int], noun: str = "line") -> str:
    """Such as "2 rows (lines 7, 9)"."""
    if len(lines) == 1:
        return f"line {lines[0]}"
    listed = ", ".join(map(str, lines[:5])) + (", …" if len(lines) > 5 else "")
    return f"{len(lines)} {noun}s ({'' if noun == 'line' else 'lines '}{listed})"
