"""The parameters' names. They take 3 KiB, so the board loads this module only for a moment."""

from flight_sw.dictionary.parameters import NAMES


def names() -> "list[str]":
    return NAMES.split()
