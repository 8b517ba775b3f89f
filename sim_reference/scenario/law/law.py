"""A law's file: its declarations, and the program that the board and the simulator both run."""

import ast
import functools
import hashlib
import keyword
import re
import struct
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import flight_sw.laws
from flight_sw.dictionary import messages, states
from flight_sw.dictionary.parameters import Parameter
from sim_reference.files.errors import InputError
from sim_reference.files.text import read_text
from sim_reference.scenario.law.language import DECLARATIONS, Problem, hint, problems_in
from sim_reference.scenario.law.translation import translate

ACTUATORS = {"torquers": states.TORQUERS, "thrusters": states.VALVES, "wheels": states.WHEELS}
LARGEST_BYTES = 2**16
_UNBOUNDED = 1e30
_CAUSES = {
    messages.LAW_UNLOADABLE: "cannot be loaded by the board: {detail}",
    messages.LAW_WHILE_ARMED: "cannot be loaded while the board is armed",
    messages.LAW_RAISED: "raised {detail}",
    messages.LAW_NOT_FINITE: "returned, or kept in its state, a value that is NaN or infinite",
    messages.LAW_LOOPED: f"overran: its loops made more than {messages.MOST_LOOP_PASSES} passes "
    "in one call",
    messages.LAW_OVERRAN: "overran: one call took {detail}, which is longer than a tick",
}


@dataclass(frozen=True, eq=False)
class Law:
    label: str  # its file, or a built-in's name
    source: str
    actuator: int  # as a status bit
    parameters: tuple[Parameter, ...]
    state: tuple[str, ...]
    points: bool  # whether it reads `now.error`
    program: str
    lines: Mapping[int, int]  # from the program's to the source's

    @property
    def name(self) -> str:
        return Path(self.label).name

    @functools.cached_property
    def digest(self) -> str:
        """Comments, and the parameters' values, are no part of it."""
        return hashlib.sha256(self.program.encode()).hexdigest()

    @property
    def identity(self) -> int:
        """The board's parameter `law.id`: never 0, and exact in a float32."""
        return int(self.digest[:6], 16) or 1

    @property
    def module(self) -> str:
        """The name under which the board imports the program."""
        return messages.LAW_MODULE % self.identity

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(f"law_{name}" for name in self.state)

    def place(self, program_line: int) -> str:
        line = self.lines.get(program_line)
        return f"{self.name}, line {line}" if line else self.name

    def failure(self, cause: int, program_line: int = 0, detail: str = "") -> str:
        """In words, given what the board or the simulator reports."""
        if cause == messages.LAW_ABSENT:
            return (
                f"the board does not hold {self.name} as it is now written; "
                f'run `tumble flash --law "{self.label}"`'
            )
        words = _CAUSES.get(cause, "failed").format(detail=detail.rstrip(": "))
        return f"{self.place(program_line)}: the law {words}"

    def reported_failure(self, answer: bytes) -> str:
        """In words, given the board's answer to `load`."""
        head = struct.Struct(messages.LAW_FAILURE)
        cause, line = head.unpack(answer.ljust(head.size, b"\0")[: head.size])
        return self.failure(cause, line, answer[head.size :].decode("utf-8", "replace"))


def builtin_law_files() -> dict[str, Path]:
    folder = Path(flight_sw.laws.__file__).parent
    return {path.stem: path for path in sorted(folder.glob("[a-z]*.py"))}


def builtin_laws() -> list[Law]:
    return [load_law(name) for name in builtin_law_files()]


def load_law(name: str | Path) -> Law:
    """A built-in law by name, or a file."""
    builtin = builtin_law_files()
    path = builtin.get(str(name), Path(name))
    if not path.is_file():
        known = hint(path.stem, builtin, f"built in are {', '.join(builtin)}")
        raise InputError(f"{name}: no such file or built-in law; {known}")
    return parse_law(read_text(path, LARGEST_BYTES).replace("\r\n", "\n"), str(name))


@functools.lru_cache(maxsize=32)
def parse_law(source: str, label: str) -> Law:
    """Raises an InputError with a line for each thing that is not allowed."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
            compile(tree, label, "exec")  # finds such errors as a `break` outside a loop
        problems: list[Problem] = []
        actuator, parameters, state = _declarations(tree, problems)
        names = [row.name for row in parameters]
        problems = problems or problems_in(tree, names, state)
        if not problems:
            points = any(getattr(node, "attr", "") == "error" for node in ast.walk(tree))
            program, lines = translate(tree, actuator, names, len(state))
            return Law(label, source, actuator, parameters, state, points, program, lines)
    except SyntaxError as error:
        problems = [(error.lineno or 0, f"is not valid Python: {error.msg}")]
    except (ValueError, RecursionError, MemoryError):
        problems = [(0, "is not Python that can be read: it is binary, or nested too deeply")]
    raise InputError(
        "\n".join(
            f"{label}, line {line}: {text}" if line else f"{label}: {text}"
            for line, text in sorted(set(problems))
        )
    )


def _declarations(
    tree: ast.Module, problems: list[Problem]
) -> tuple[int, tuple[Parameter, ...], tuple[str, ...]]:
    found: dict[str, tuple[int, Any]] = {}
    for node in tree.body:
        match node:
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value):
                if name in DECLARATIONS and value is not None:
                    try:
                        found[name] = node.lineno, ast.literal_eval(value)
                    except (ValueError, TypeError):
                        text = f"{name} must be written out in plain numbers and quoted names"
                        problems.append((node.lineno, text))
    line, actuator = found.get("ACTUATOR", (0, None))
    if not (isinstance(actuator, str) and actuator in ACTUATORS):
        problems.append((line, 'needs ACTUATOR = "torquers", "thrusters" or "wheels"'))
        actuator = "torquers"
    parameters = _parameters(*found.get("PARAMETERS", (0, {})), problems)
    return ACTUATORS[actuator], parameters, _state(*found.get("STATE", (0, ())), problems)


def _parameters(line: int, declared: Any, problems: list[Problem]) -> tuple[Parameter, ...]:
    if not isinstance(declared, dict) or len(declared) > messages.MOST_LAW_PARAMETERS:
        most = messages.MOST_LAW_PARAMETERS
        problems.append((line, f'PARAMETERS should be like {{"gain": 0.05}}, with up to {most}'))
        return ()
    rows = []
    for name, value in declared.items():
        numbers = value if isinstance(value, tuple | list) else (value, -_UNBOUNDED, _UNBOUNDED)
        if not _is_name(name, r"(?!id$|parameter_\d+$)[A-Za-z]\w{0,39}") or keyword.iskeyword(name):
            problems.append((line, f"{name!r:.50} cannot name a parameter; try one like gain_nm_s"))
        elif len(numbers) != 3 or not all(map(_is_number, numbers)):
            problems.append((line, f"{name} needs a number, or (default, least, most)"))
        elif not numbers[1] <= numbers[0] <= numbers[2]:
            problems.append((line, f"{name} has a default outside its least and most"))
        else:
            default, low, high = map(float, numbers)
            rows.append(Parameter(name, default, low, high, "the law's own", ()))
    return tuple(rows)


def _state(line: int, declared: Any, problems: list[Problem]) -> tuple[str, ...]:
    most = messages.MOST_LAW_STATES
    if not isinstance(declared, tuple | list) or len(declared) > most:
        text = f'STATE should be up to {most} names, like ("sum_x", "sum_y"), or ("sum",) for one'
    elif not all(_is_name(name, r"[a-z][a-z0-9_]{0,39}") for name in declared):
        text = "STATE names columns, so each takes only small letters, digits and _"
    elif len(set(declared)) < len(declared):
        text = "STATE has a name twice"
    else:
        return tuple(declared)
    problems.append((line, text))
    return ()


def _is_name(name: Any, pattern: str) -> bool:
    return isinstance(name, str) and re.fullmatch(pattern, name, re.ASCII) is not None


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= _UNBOUNDED
