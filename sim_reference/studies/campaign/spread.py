"""What `--vary KEY=HOW` means, and drawing a scenario from it."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flight_sw.dictionary.states import TORQUERS
from sim_reference.files.errors import InputError
from sim_reference.files.settings import parse_overrides, validate
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.files import as_data
from sim_reference.scenario.scenario import Scenario

USUAL = "usual"
CHOICE = " (choice)"  # ends the name of a value that is a choice's number, counted from 1
MOST_SPREADS = 50
_MOST_DRAWS = 200
_KEY = re.compile(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*|\[\d{1,3}\])*", re.ASCII)
_FORMS = (
    "5%, normal(MEAN,SIGMA), uniform(LOW,HIGH), loguniform(LOW,HIGH), choice(A,B,...), direction"
)

Path = tuple[str | int, ...]


@dataclass(frozen=True)
class Spread:
    key: str
    how: str  # as it was written
    kind: str
    arguments: tuple[Any, ...] = ()

    @property
    def path(self) -> Path:
        parts = re.findall(r"\w+", self.key)
        return tuple(int(part) if part.isdigit() else part for part in parts)


@dataclass(frozen=True)
class Draw:
    scenario: Scenario
    values: dict[str, float]  # by key, each part of a vector on its own
    owners: tuple[str, ...]  # for each value, the key of its spread
    refused: int  # draws before this one that made no valid scenario


def parse_spreads(texts: Sequence[str], scenario: Scenario) -> tuple[Spread, ...]:
    """A later spread replaces an earlier one of the same key. None at all means the usual ones."""
    spreads = {}
    for text in texts or [USUAL]:
        for single in _usual(scenario) if text.strip() == USUAL else [text]:
            spread = _parse(single)
            spreads[spread.key] = spread
    if len(spreads) > MOST_SPREADS:
        raise InputError(f"--vary is given {len(spreads)} times; the limit is {MOST_SPREADS}")
    return tuple(spreads.values())


def draw(scenario: Scenario, spreads: Sequence[Spread], seed: int, run: int) -> Draw:
    """The scenario of one run, which depends on no other run. An impossible one is drawn again."""
    rng = np.random.default_rng([seed, run])
    for refused in range(_MOST_DRAWS):
        data = as_data(scenario)
        values: dict[str, float] = {}
        owners: dict[str, str] = {}
        for spread in spreads:
            for name, holder, place in _places(data, spread.path, "", spread):
                drawn = _vary(holder, place, name, spread, rng, data)
                values |= drawn
                owners |= dict.fromkeys(drawn, spread.key)
        try:
            return Draw(validate(Scenario, data, "--vary"), values, (*owners.values(),), refused)
        except InputError as error:
            problem = error
    raise problem


def _usual(scenario: Scenario) -> list[str]:
    """What nobody knows before a flight, or before the table has been identified. All assumed."""
    texts = ["body.inertia_kg_m2=5%"]
    if scenario.actuators & TORQUERS:
        texts.append("torquers.dipole_a_m2=5%")
    if scenario.valve_count:
        own = all(nozzle.thrust_n for nozzle in scenario.thrusters.nozzles)
        each = "nozzles." if scenario.thrusters.nozzles and own else ""
        texts.append(f"thrusters.{each}thrust_n=10%")
    if scenario.wheel_count:
        texts.append("wheels.inertia_kg_m2=5%")
    if scenario.table is not None and scenario.table.viscous_friction_nm_s:
        texts.append("table.viscous_friction_nm_s=20%")
    if any(scenario.body.rate_deg_s):
        texts.append(f"body.rate_deg_s={'5%' if scenario.table else 'direction'}")
    if scenario.field.orbit is not None:
        angles = ("raan_deg", "argument_of_latitude_deg")
        texts += [f"field.orbit.{angle}=uniform(0,360)" for angle in angles]
    return texts


def _parse(text: str) -> Spread:
    key, _, how = (part.strip() for part in text.partition("="))
    wrong = InputError(f"--vary {text:.120}: write it as section.key=HOW, with HOW one of {_FORMS}")
    if not _KEY.fullmatch(key):
        raise wrong
    if key in ("control.law", "control.law_source"):  # each law has parameters of its own
        raise InputError(f"--vary {key}: run a campaign for each law, with --set control.law=NAME")
    if how == "direction":
        return Spread(key, how, how)
    if how.endswith("%"):
        kind, inside = "share", how[:-1]
    elif call := re.fullmatch(r"(normal|uniform|loguniform|choice)\s*\((.*)\)", how):
        kind, inside = call.groups()
    else:
        raise wrong
    listed = parse_overrides([f"all=[{inside}]"])["all"]  # as --set reads it: words need no quotes
    if not isinstance(listed, list):
        raise wrong
    arguments = tuple(listed)
    if need := _unmet(kind, arguments):
        raise InputError(f"--vary {text:.120}: needs {need}")
    return Spread(key, how, kind, arguments)


def _unmet(kind: str, arguments: tuple[Any, ...]) -> str:
    if kind == "choice":
        return "" if len(arguments) > 1 else "at least two values to choose from"
    numbers = all(_is_number(value) and abs(value) < 1e100 for value in arguments)
    if kind == "share":
        fits = numbers and len(arguments) == 1 and 0 < arguments[0] <= 100
        return "" if fits else "a standard deviation above 0 % and up to 100 %, such as 2.5%"
    if not numbers or len(arguments) != 2:
        return "two numbers, with a point for decimals"
    if kind == "normal":
        return "" if arguments[1] > 0 else "a SIGMA above zero"
    if kind == "loguniform" and arguments[0] <= 0:
        return "a LOW above zero"
    return "" if arguments[0] < arguments[1] else "a LOW below its HIGH"


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _places(holder: Any, path: Path, name: str, spread: Spread) -> Iterator[tuple[str, Any, Any]]:
    """The name, container and index of each value that a path leads to.

    A name after a list of sections means that key in each of them.
    """
    part, rest = path[0], path[1:]
    if (
        isinstance(part, str)
        and isinstance(holder, list)
        and holder
        and isinstance(holder[0], dict)
    ):
        for index, section in enumerate(holder):
            yield from _places(section, path, f"{name}[{index}]", spread)
        return
    if isinstance(part, int):
        if not isinstance(holder, list) or part >= len(holder):
            raise InputError(f"--vary {spread.key}: {name} has no part [{part}]; they count from 0")
        name += f"[{part}]"
        if not rest and _is_tensor(holder):
            holder = holder[part]
    elif isinstance(holder, dict):
        name = f"{name}.{part}".lstrip(".")
        if rest:
            holder.setdefault(part, {})
    else:
        raise InputError(f"--vary {spread.key}: {name} is not a section of this scenario")
    if rest:
        yield from _places(holder[part], rest, name, spread)
    else:
        yield name, holder, part


def _is_tensor(value: Any) -> bool:
    return isinstance(value, list) and [isinstance(row, list) for row in value] == [True] * 3


def _vary(
    holder: Any, place: Any, name: str, spread: Spread, rng: np.random.Generator, data: Any
) -> dict[str, float]:
    """Replaces one value, and returns the numbers that describe the new one."""
    if spread.kind == "choice":
        index = int(rng.integers(len(spread.arguments)))
        holder[place] = chosen = spread.arguments[index]
        plain = all(map(_is_number, spread.arguments))
        return {name: float(chosen)} if plain else {name + CHOICE: index + 1.0}
    missing = isinstance(holder, dict) and place not in holder
    old = 1.0 if missing else holder[place]
    if missing and spread.kind in ("share", "direction"):
        holder[place] = old
        validate(Scenario, data, "--vary")  # a mistyped key gets its suggestion
        raise InputError(f"--vary {spread.key}: the scenario gives it no value to vary about")
    vector = isinstance(old, list) and len(old) > 0 and all(map(_is_number, old))
    if not (vector or _is_number(old) or _is_tensor(old)):
        raise InputError(f"--vary {spread.key}: is not a number; choice(A,B) takes other values")
    if spread.kind == "direction" and not (vector and np.size(old) == 3):
        raise InputError(f"--vary {spread.key}: direction needs a vector of three")
    parts = np.array(old, dtype=float, ndmin=1)
    sizes = parts.diagonal() if parts.ndim == 2 else parts
    if spread.kind in ("share", "direction") and not sizes.any():
        raise InputError(f"--vary {spread.key}: is zero, which {spread.how} leaves as it is")
    new = _sample(spread, sizes, rng)
    if _is_number(old):
        holder[place] = round(new[0]) if isinstance(old, int) else float(new[0])
        return {name: float(holder[place])}
    if vector:
        holder[place] = new.tolist()
    else:  # products of inertia follow their moments
        tensor = parts * np.sqrt(np.abs(np.outer(new / sizes, new / sizes)))
        np.fill_diagonal(tensor, new)
        holder[place] = tensor.tolist()
    return {f"{name}[{index}]": value for index, value in enumerate(new.tolist())}


def _sample(spread: Spread, sizes: Floats, rng: np.random.Generator) -> Floats:
    count = len(sizes)
    if spread.kind == "share":
        return sizes * rng.normal(1, spread.arguments[0] / 100, count)
    if spread.kind == "direction":
        towards = rng.standard_normal(3)
        return towards * math.hypot(*sizes) / math.hypot(*towards)
    first, second = spread.arguments
    if spread.kind == "loguniform":
        return np.exp(rng.uniform(math.log(first), math.log(second), count))
    return (rng.normal if spread.kind == "normal" else rng.uniform)(first, second, count)
