"""Templates for lines of text, such as "X{x:.0f} Y{y:.0f}": plain text and named numbers.

They are never given to `str.format`, so a template can reach nothing but its numbers.
"""

import math
import re
from collections.abc import Collection, Mapping

_FIELD = re.compile(r"\{(\w*)(?::([^{}]*))?\}")
_FORMAT = re.compile(r"(\+?(?:0?[1-9])?)(?:\.([0-6])f|d)")
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
SKIPPED = "_"  # a number in an answer that is not needed, such as a time


def plain_line(text: str) -> str:
    """A validator for a command with no numbers to fill in."""
    Template(text, ())
    return text


class Template:
    """Raises ValueError, worded to follow the key's name, unless all its names are `known`."""

    def __init__(self, text: str, known: Collection[str]) -> None:
        if not (text.isascii() and text.replace("\t", " ").isprintable() and 0 < len(text) <= 120):
            raise ValueError("must be one line of 1 to 120 ASCII characters")
        self.text = text
        self._literals: list[str] = _FIELD.split(text)[::3]
        self._fields: list[tuple[str, str, int]] = []  # name, sign and width, decimals
        if re.search("[{}]", "".join(self._literals)) or not set(self.names) <= set(known):
            names = ", ".join(f"{{{name}}}" for name in known)
            raise ValueError(f"may hold {names}, and no other braces" if known else "has braces")
        for name, given in _FIELD.findall(text):
            if not (form := _FORMAT.fullmatch(given or "d")):
                raise ValueError(
                    f"has the format {given!r} for {name}; write one like {{{name}:.0f}}, "
                    f"{{{name}:+.3f}} or {{{name}:04d}}"
                )
            self._fields.append((name, form[1], int(form[2] or 0)))
        first, *others = (_loosely(literal) for literal in self._literals)
        self._pattern = re.compile(first + "".join(rf"({_NUMBER})(?![\d.]){o}" for o in others))

    @property
    def names(self) -> list[str]:
        return [name for name, _ in _FIELD.findall(self.text)]

    @property
    def decimals(self) -> dict[str, int]:
        return {name: decimals for name, _, decimals in self._fields}

    def fill(self, numbers: Mapping[str, float]) -> str:
        line = self._literals[0]
        for (name, width, decimals), literal in zip(self._fields, self._literals[1:], strict=True):
            line += format(round(numbers[name], decimals) + 0.0, f"{width}.{decimals}f") + literal
        return line

    def read(self, line: str) -> dict[str, float] | None:
        """The numbers of a line that is like this as a whole, however it is spaced."""
        if not (match := self._pattern.fullmatch(line)):
            return None
        numbers = [float(text) for text in match.groups()]
        if not all(map(math.isfinite, numbers)):
            return None
        return {field[0]: number for field, number in zip(self._fields, numbers, strict=True)}


def _loosely(literal: str) -> str:
    return r"\s*" + "".join(rf"{re.escape(sign)}\s*" for sign in literal if not sign.isspace())
