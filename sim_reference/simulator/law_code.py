"""A user's law in compiled code. It is compiled alone, and called through a function pointer, so
the simulator is not compiled again for each law.
"""

import functools
import importlib.util
import math
import re
import sys
import tempfile
import threading
import traceback
import warnings
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable

from flight_sw.control.law_call import Now, are_finite, bounded, law_inputs
from flight_sw.dictionary import messages
from sim_reference.files.errors import InputError
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import cache_beside, inner, publish
from sim_reference.numerics.rotations import Quat, Vec
from sim_reference.scenario.law.law import Law

_VECTOR = types.UniTuple(types.float64, 3)
_NOW = types.NamedTuple(
    [types.float64] * 2 + [_VECTOR] * 2 + [types.UniTuple(types.float64, 4)] + [_VECTOR] * 3, Now
)
_SIGNATURE = _VECTOR(types.int64[::1], _NOW, types.float64[::1], types.float64[::1])
_ENTRY = """
def _law_entry(passes, now, p, state):
    try:
        return _law_call(passes, now, p, state)
    except Exception:
        return _law_nan, _law_nan, _law_nan
"""
_PASSES, _BEGAN_AT, _CALLED_AT, _FAILED = range(4)
_INPUTS = 21  # the numbers in a Now
_COMPILING = threading.Lock()


class Running(NamedTuple):
    """A law, from the start of its mode. With an address of 0, a built-in controller steers."""

    address: int
    reads_setpoint: bool
    state: Floats
    counts: np.ndarray
    last_call: Floats  # of a failure: its inputs, then the state before it


def start_law(law: Law | None, now: int) -> Running:
    count = len(law.state) if law else 0
    state = np.zeros(count + 3)[:count]  # `vectors` checks no bounds, so it is given room
    address = _compile(law).address if law else 0
    reads_setpoint = load_program(law)._law_reads_setpoint if law else False
    counts = np.array([0, now, -1, 0], np.int64)
    return Running(address, reads_setpoint, state, counts, np.zeros(_INPUTS + count))


@inner
def has_failed(law: Running) -> bool:
    return law.counts[_FAILED] != 0


@inner
def demand(
    law: Running, p: Floats, now: int, period_ms: int, rate: Vec, field: Vec, q: Quat, momentum: Vec
) -> Vec:
    """As `Law.demand` on the board."""
    counts = law.counts
    if counts[_FAILED]:
        return 0.0, 0.0, 0.0
    step_ms = period_ms if counts[_CALLED_AT] < 0 else now - counts[_CALLED_AT]
    counts[_CALLED_AT], counts[_PASSES] = now, 0
    time_ms = now - counts[_BEGAN_AT]
    inputs = law_inputs(p, time_ms, step_ms, rate, field, q, momentum, law.reads_setpoint)
    for index in range(len(law.state)):
        law.last_call[_INPUTS + index] = law.state[index]
    result: Vec = _call_at(law.address, counts, inputs, p, law.state)  # type: ignore[call-arg]
    if are_finite(result, 3) and are_finite(law.state, len(law.state)):
        return bounded(result)
    counts[_FAILED] = 1
    numbers = (inputs.time_s, inputs.step_s, *rate, *field, *q)
    for index, number in enumerate(numbers + inputs.error + inputs.target_rate + momentum):
        law.last_call[index] = number
    return 0.0, 0.0, 0.0


@intrinsic
def _call_at(_: Any, address: Any, passes: Any, now: Any, p: Any, state: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        from llvmlite import ir

        kind = ir.FunctionType(context.get_value_type(_VECTOR), [a.type for a in arguments[1:]])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])

    return _VECTOR(types.int64, *_SIGNATURE.args), generate


def as_now(numbers: list[Any]) -> Now:
    spans = ((2, 5), (5, 8), (8, 12), (12, 15), (15, 18), (18, 21))
    return Now(numbers[0], numbers[1], *(tuple(numbers[first:end]) for first, end in spans))


def explain_failure(law: Law, running: Running, p: Floats) -> str:
    """Compiled code knows no line numbers, so the call that failed is made again in Python."""
    numbers, passes = running.last_call.tolist(), [0]
    cause, line, detail = messages.LAW_NOT_FINITE, 0, ""
    try:
        load_program(law)._law_call(passes, as_now(numbers), p.tolist(), numbers[_INPUTS:])
    except Exception as error:
        cause = (
            messages.LAW_LOOPED if passes[0] > messages.MOST_LOOP_PASSES else messages.LAW_RAISED
        )
        line, detail = _line_of(error, law), f"{type(error).__name__}: {error}"
    return law.failure(cause, line, detail)


@functools.lru_cache(maxsize=64)
def load_program(law: Law) -> ModuleType:
    """Imports it from a file named by its hash, as numba caches only what stands in a file."""
    name = f"tumblebench_law_{law.digest[:20]}"
    if name in sys.modules:
        return sys.modules[name]
    with cache_beside(Path(__file__)) as folder:
        path = (folder or Path(tempfile.mkdtemp(prefix="tumble-law-"))) / f"{name}.py"
    publish(path, law.program + _ENTRY)
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        place = law.place(_line_of(error, law))
        raise InputError(f"{place}: raises {type(error).__name__}: {error}") from None
    vars(module)["_law_nan"], sys.modules[name] = math.nan, module
    for function in list(vars(module).values()):
        if isinstance(function, FunctionType) and function.__module__ == name:
            register_jitable(error_model="python", boundscheck=True)(function)
    return module


def _compile(law: Law) -> Any:
    with _COMPILING:
        module = load_program(law)
        if not hasattr(module, "_law_compiled"):
            try:
                with (
                    cache_beside(Path(__file__)) as folder,
                    warnings.catch_warnings(action="ignore"),
                ):
                    compiler = numba.cfunc(_SIGNATURE, cache=folder is not None)
                    vars(module)["_law_compiled"] = compiler(module._law_entry)
            except Exception as error:  # numba raises many kinds
                raise InputError(_in_plain_words(law, str(error))) from None
        return module._law_compiled


def _line_of(error: Exception, law: Law) -> int:
    frames = traceback.extract_tb(error.__traceback__)
    return [0, *(f.lineno or 0 for f in frames if law.digest[:20] in f.filename)][-1]


_TYPE_ERRORS = (
    (r"function three |in three\b", "control must return three numbers"),
    (r"Cannot unify|Can't unify", "a variable, or what a function returns, must keep one type"),
    (r"setitem", "a vector cannot be changed in place; make a new one, such as (x, y, z)"),
    (r"getitem\((float|int)", "a number is used where a vector is needed"),
    (r"getitem\(.*slice", "a vector can be sliced only by plain numbers, as in [1:4]"),
    (r"getitem", "an index must be a whole number, and a tuple's parts all of one type"),
    (r"function (mul|imul|neg|truediv|sub|isub|add|iadd)>", "vectors need add, sub and scale"),
    (r"function i?xor>", "^ is not a power in Python; write x ** 2"),
    (r"unpack|exhaust.iter|wrong tuple length", "there are not as many names as values"),
    (r"positional argument|required argument", "a function is given too many or too few arguments"),
)


def _in_plain_words(law: Law, error: str) -> str:
    """numba's message nests one for each caller. The first that names a user's line is deepest."""
    lines = [
        int(line) for line in re.findall(rf"{law.digest[:20]}\.py(?:\", line | \()(\d+)", error)
    ]
    line = next((line for line in lines if line in law.lines), 0)
    usual = "a value has the wrong type, such as a vector where a number is needed"
    words = next((words for pattern, words in _TYPE_ERRORS if re.search(pattern, error)), usual)
    return f"{law.place(line)}: cannot be compiled: {words}"
