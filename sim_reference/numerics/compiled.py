"""Compiling with numba: the firmware's laws as they stand, and a cache that is never stale.

Importing this module lets compiled code call every function of `flight_sw.control`,
`flight_sw.vectors` and `sim_reference.numerics.rotations`.

numba's own cache notices a change only in the file of the cached function. So each module's
cache lives in a folder named by the hash of that module and of all the project code it imports.
"""

import contextlib
import functools
import hashlib
import importlib
import inspect
import os
import pkgutil
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.extending import register_jitable

import flight_sw.control
from flight_sw import vectors
from sim_reference.numerics import rotations

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).resolve().parents[2]
_PACKAGES = ("flight_sw", "sim_reference", "hil_bench")
_IMPORT = re.compile(r"(?:from\s+(\.*)([\w.]*)\s+)?import\b\s*(\([^)]*|[^;\n]*)")
INNER: Any = {"error_model": "numpy", "_nrt": False}


def compiled(function: Function) -> Function:
    """Compiles `function` at its first call, cached on disk. It runs without the GIL."""
    return compiled_with()(function)


def inner(function: Function) -> Function:
    """For a function that compiled code calls and that allocates no array.

    It is compiled as part of its callers, with no counting of references to its arguments.
    """
    return cast(Function, register_jitable(**INNER)(function))


def compiled_with(**options: Any) -> Callable[[Function], Function]:
    """`compiled`, with further options of `numba.njit`."""

    def decorate(function: Function) -> Function:
        with cache_beside(Path(inspect.getfile(function))) as folder:
            usual: Any = {"cache": folder is not None, "nogil": True, "error_model": "numpy"}
            return cast(Function, numba.njit(**usual | options)(function))

    return decorate


def cache_root() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("tumblebench"))


@contextlib.contextmanager
def cache_beside(source: Path) -> Iterator[Path | None]:
    """What is decorated meanwhile is cached in the folder of `source`; None if there is none."""
    config: Any = numba.config
    folder, shared = _cache_folder(source.resolve()), config.CACHE_DIR
    config.CACHE_DIR = str(folder)
    try:
        yield folder if _writable(folder) else None
    finally:
        config.CACHE_DIR = shared


def publish(path: Path, text: str) -> None:
    """Writes a file of the cache once, and whole: numba distrusts one whose time has changed."""
    if not path.is_file() or path.read_bytes() != text.encode():
        draft = path.with_name(f"{path.name}.{os.getpid()}")
        draft.write_bytes(text.encode())
        draft.replace(path)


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
    return cache_root() / digest.hexdigest()[:16]


@functools.cache
def _project_imports(source: Path) -> list[Path]:
    """Wherever in the file they stand, and relative or not.

    To parse each file would cost every command 0.2 s. Prose that reads like an import does no harm.
    """
    text = source.read_text("utf-8", "replace").replace("\\\n", " ")
    package = source.relative_to(_ROOT).parts[:-1] if source.is_relative_to(_ROOT) else ()
    names = []
    for dots, module, imported in _IMPORT.findall(re.sub("#.*", "", text)):
        above = package[: len(package) + 1 - len(dots)] if dots else ()
        parts = [*above, module] if module else [*above]
        names += [".".join([*parts, name]) for name in re.findall(r"\w[\w.]*", imported)]
        names.append(".".join(parts))
    stems = [_ROOT.joinpath(*name.split(".")) for name in names if name.startswith(_PACKAGES)]
    files = [file for stem in stems for file in (stem.with_suffix(".py"), stem / "__init__.py")]
    return [file for file in files if file.is_file()]


def _register_laws() -> None:
    laws = pkgutil.iter_modules(flight_sw.control.__path__, "flight_sw.control.")
    for module in (vectors, rotations, *(importlib.import_module(law.name) for law in laws)):
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                # Without `inner`'s `_nrt`, since a user's law may pass them a list.
                register_jitable(error_model="numpy")(function)


_register_laws()
