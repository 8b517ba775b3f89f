"""Compiling with numba: the firmware's laws as they stand, and a cache that is never stale.

Importing this module lets compiled code call every function of `flight_sw.control` and of
`sim_reference.numerics.rotations`.

numba's own cache notices a change only in the file of the cached function. So each module's
cache lives in a folder named by the hash of that module and of all the project code it imports.
"""

import ast
import functools
import hashlib
import importlib
import inspect
import os
import pkgutil
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.extending import register_jitable

import flight_sw.control
from sim_reference.numerics import rotations

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).resolve().parents[2]
_PACKAGES = ("flight_sw", "sim_reference", "hil_bench")


def compiled(function: Function) -> Function:
    """Compiles `function` at its first call, cached on disk. It runs without the GIL."""
    return compiled_with()(function)


def inner(function: Function) -> Function:
    """For a function that compiled code calls and that allocates no array.

    It is compiled as part of its callers, with no counting of references to its arguments.
    """
    return cast(Function, register_jitable(error_model="numpy", _nrt=False)(function))


def compiled_with(**options: Any) -> Callable[[Function], Function]:
    """`compiled`, with further options of `numba.njit`."""

    def decorate(function: Function) -> Function:
        config: Any = numba.config
        shared = config.CACHE_DIR
        config.CACHE_DIR = str(_cache_folder(Path(inspect.getfile(function)).resolve()))
        try:
            cache = _writable(Path(config.CACHE_DIR))
            jit = numba.njit(cache=cache, nogil=True, error_model="numpy", **options)
            return cast(Function, jit(function))
        finally:
            config.CACHE_DIR = shared

    return decorate


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


@functools.cache
def _cache_folder(source: Path) -> Path:
    seen, waiting = set(), [source]
    while waiting:
        if (path := waiting.pop()) not in seen:
            seen.add(path)
            waiting += _project_imports(path)
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(seen)))
    base = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("tumblebench")
    return Path(base) / digest.hexdigest()[:16]


@functools.cache
def _project_imports(source: Path) -> list[Path]:
    names = []
    for node in ast.parse(source.read_bytes()).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    stems = [_ROOT.joinpath(*name.split(".")) for name in names if name.startswith(_PACKAGES)]
    files = [file for stem in stems for file in (stem.with_suffix(".py"), stem / "__init__.py")]
    return [file for file in files if file.is_file()]


def _register_laws() -> None:
    laws = pkgutil.iter_modules(flight_sw.control.__path__, "flight_sw.control.")
    for module in (rotations, *(importlib.import_module(law.name) for law in laws)):
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                register_jitable(error_model="numpy")(function)


_register_laws()
