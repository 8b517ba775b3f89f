"""What the board keeps across a reset: saved parameters, and a count of its boots."""

import json
import os
import random
import sys

from flight_sw import dictionary
from flight_sw.dictionary.parameters import allows, defaults

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

PARAMETERS_FILE = "parameters.json"
BOOTS_FILE = "boots.json"


def load_parameters() -> "array[float]":
    """The defaults, but for saved values that this firmware knows and allows."""
    p = defaults()
    saved = _read(PARAMETERS_FILE)
    if isinstance(saved, dict):
        for index, name in enumerate(_names()):
            value = saved.get(name)
            if isinstance(value, (int, float)) and allows(index, value):
                p[index] = value
    return p


def save_parameters(p: "array[float]") -> None:
    """By name, and only what was changed, so that a later firmware can read them."""
    usual = defaults()
    _write(PARAMETERS_FILE, {name: p[i] for i, name in enumerate(_names()) if p[i] != usual[i]})


def next_boot_number() -> int:
    """Differs from boot to boot, so that a command recorded in one is void in the next."""
    last = _read(BOOTS_FILE)
    number = (last + 1) & 0xFFFF if isinstance(last, int) else random.getrandbits(16)
    try:
        _write(BOOTS_FILE, number)
    except OSError:
        return random.getrandbits(16)
    return number


def _names() -> "list[str]":
    from flight_sw.dictionary.parameter_names import names

    del sys.modules["flight_sw.dictionary.parameter_names"]
    delattr(dictionary, "parameter_names")
    return names()


def _read(name: str) -> object:
    try:
        with open(name) as file:
            return json.loads(file.read())
    except (OSError, ValueError):
        return None


def _write(name: str, value: object) -> None:
    with open(name + ".new", "w") as file:
        file.write(json.dumps(value))
    try:
        os.rename(name + ".new", name)
    except OSError:  # not every file system renames over a file
        os.remove(name)
        os.rename(name + ".new", name)
    # A pyboard caches the write, and would stall for the erase later, perhaps in mid-pulse.
    if hasattr(os, "sync") and sys.implementation.name == "micropython":
        os.sync()
