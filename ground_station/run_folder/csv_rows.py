"""Many rows of numbers as CSV text. It is compiled, since Python's `%` takes ten times as long."""

import math
from collections.abc import Sequence

import numpy as np

from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import compiled, inner

DIGITS = 7
GENERAL, WORD = -1, -2  # formats: "%.7g", and a word by its number. From 0 up: so many decimals
_TENS = np.array([float(10**power) for power in range(309)])
_EXACT_TENS = 22
_WIDEST = 24  # a number and its comma
_ZERO, _POINT, _MINUS, _PLUS, _E, _COMMA, _NEWLINE = map(ord, "0.-+e,\n")
_INF = tuple(b"inf")


def csv_rows(block: Floats, formats: Sequence[int], words: Sequence[str]) -> bytes:
    """`block` has a row for each column, and is rounded in place to what is written.

    NaN is an empty cell. The last digit of a value that lies halfway may go either way.
    """
    letters = np.array([word.encode() for word in words]).reshape(-1, 1).view(np.uint8)
    text = np.empty(block.size * max(_WIDEST, letters.shape[1] + 1), np.uint8)
    return text[: _write_rows(block, np.array(formats, np.int64), letters, text)].tobytes()


@compiled
def _write_rows(block: Floats, formats: np.ndarray, letters: np.ndarray, text: np.ndarray) -> int:
    at = 0
    for row in range(block.shape[1]):
        for column in range(len(formats)):
            value, decimals = block[column, row], formats[column]
            if decimals == WORD:
                if 0 <= value < len(letters):
                    for place in range(letters.shape[1]):
                        text[at] = letters[int(value), place]
                        at += text[at] != 0
            elif not math.isnan(value):
                if math.copysign(1.0, value) < 0:
                    text[at] = _MINUS
                    at += 1
                at, size = _write_size(abs(value), decimals, text, at)
                block[column, row] = math.copysign(size, value)
            text[at] = _COMMA
            at += 1
        text[at - 1] = _NEWLINE
    return at


@inner
def _write_size(size: float, decimals: int, text: np.ndarray, at: int) -> tuple[int, float]:
    """Returns where the text ends, and the value that it stands for."""
    if math.isinf(size):
        text[at], text[at + 1], text[at + 2] = _INF
        return at + 3, size
    if decimals >= 0 and size * _TENS[decimals] < 1e18:
        count = round(size * _TENS[decimals])
        return _write_digits(count, decimals, text, at), count / _TENS[decimals]
    power = math.floor(math.log10(size)) if size else 0
    count = round(_shifted(size, DIGITS - 1 - power))
    if count >= _TENS[DIGITS]:
        count, power = count // 10, power + 1
    rounded = _shifted(float(count), power + 1 - DIGITS)
    plain = -4 <= power < DIGITS
    decimals = DIGITS - 1 - (power if plain else 0)
    while decimals > 0 and count % 10 == 0:
        count, decimals = count // 10, decimals - 1
    at = _write_digits(count, decimals, text, at)
    if not plain:
        text[at], text[at + 1], text[at + 2] = _E, _MINUS if power < 0 else _PLUS, _ZERO
        at = _write_digits(abs(power), 0, text, at + 2 + (abs(power) < 10))
    return at, rounded


@inner
def _shifted(size: float, power: int) -> float:
    """Times ten to that power, which may be beyond a float's range."""
    if power > _EXACT_TENS:
        return size * _TENS[_EXACT_TENS] * _TENS[power - _EXACT_TENS]
    if power < -_EXACT_TENS:
        return size / _TENS[_EXACT_TENS] / _TENS[-power - _EXACT_TENS]
    return size * _TENS[power] if power >= 0 else size / _TENS[-power]


@inner
def _write_digits(count: int, decimals: int, text: np.ndarray, at: int) -> int:
    """`count`, with a point before its last `decimals` digits."""
    digits = decimals + 1
    while count >= _TENS[digits]:
        digits += 1
    end = at + digits + (decimals > 0)
    for place in range(end - 1, at - 1, -1):
        if decimals > 0 and place == end - 1 - decimals:
            text[place] = _POINT
        else:
            text[place] = _ZERO + count % 10
            count //= 10
    return end
