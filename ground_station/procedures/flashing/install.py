"""A flash, in an order that leaves a firmware to boot wherever it is cut short.

The new files go into a folder that the loader ignores. Once their hashes are right, one rename
makes it the newest firmware-N. If that firmware then does not run, the rename is undone.
"""

import hashlib
import json
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import PurePosixPath

from flight_sw import __version__, loader
from flight_sw.dictionary.messages import LAW_MODULE
from flight_sw.storage import BOOTS_FILE, PARAMETERS_FILE
from ground_station.bench.board_settings import BoardSettings
from ground_station.devices.errors import BenchFault
from ground_station.procedures.flashing.bundle import Bundle
from ground_station.procedures.flashing.checks import check_micropython, check_pins
from ground_station.procedures.flashing.console import Console

INCOMING = loader.PREFIX + "new"
_NEW_LOADER = "main.new"
_LAW_PREFIX = LAW_MODULE.partition("%")[0]
_TRIAL_S = 4.0  # for the firmware to load, and to outlive its watchdog
_BOARD_HELPERS = """
import os
def remove(path):
    if os.stat(path)[0] & 0x4000:
        for name in os.listdir(path):
            remove(path + "/" + name)
        os.rmdir(path)
    else:
        os.remove(path)
def sync():
    if hasattr(os, "sync"):
        os.sync()
"""

Progress = Callable[[float, str], None]


@dataclass(frozen=True)
class Installed:
    micropython: str
    folder: str
    parameters: dict[str, float]  # those saved on the board
    kept_main: str | None  # where somebody else's main.py went
    dropped_laws: int  # that the firmware before had


def install(
    console: Console,
    board: BoardSettings,
    bundle: Bundle,
    parameters: Mapping[str, float],
    progress: Progress,
) -> Installed:
    """`parameters` are saved on top of those that the board has saved already."""
    progress(0.0, "stopping the board")
    _halt(console)
    try:
        progress(0.1, "checking MicroPython and the pins")
        version = check_micropython(console, board, bundle)
        check_pins(console, board)

        console.run(_BOARD_HELPERS)
        number = _clear_all_but_the_newest(console)
        files = bundle.files | _carried_over(console, number, parameters)
        before = console.evaluate(f"os.listdir('{loader.PREFIX}{number}')") if number else []
        dropped = sum(name.startswith(_LAW_PREFIX) and name not in files for name in before)
        _upload(console, files, len(bundle.loader), progress)

        progress(0.8, "switching over")
        folder = f"{loader.PREFIX}{number + 1}"
        console.run(f"sync()\nos.rename({INCOMING!r}, {folder!r})\nsync()")
        kept_main = _install_loader(console, bundle.loader)

        progress(0.9, "restarting")
        if problem := _trial(console, folder):
            _halt(console)
            console.run(f"{_BOARD_HELPERS}os.rename({folder!r}, {INCOMING!r})\nsync()")
            outcome = "the one before it is back" if number else "it was taken out again"
            raise BenchFault(f"the new firmware does not run ({problem}); {outcome}")
    finally:
        console.restart()
    progress(1.0, "done")
    saved = json.loads(files.get(PARAMETERS_FILE, b"{}"))
    return Installed(version, folder, saved, kept_main, dropped)


def _halt(console: Console) -> None:
    """Takes the prompt with no watchdog running: after a reset, in the loader's pause."""
    for attempt in range(4):
        console.interrupt()
        try:
            progress = console.evaluate("globals().get('progress')")
        except BenchFault:  # the watchdog was quicker
            continue
        # With no loader to ask, a reset is the best that can be done.
        if progress == "paused" or (attempt and not isinstance(progress, str)):
            return
        console.restart()
    raise BenchFault(
        f"{console.port}: the board keeps starting its watchdog. "
        f"Run this again, and press reset: the firmware waits {loader.PAUSE_MS // 1000} s"
    )


def _clear_all_but_the_newest(console: Console) -> int:
    """Returns the number of the firmware that the board boots now, or 0."""
    names = console.evaluate("os.listdir()")
    *older, newest = [0, *loader.generations(names)]
    for name in [INCOMING, *(f"{loader.PREFIX}{number}" for number in older)]:
        if name in names:
            console.run(f"remove({name!r})")
    return newest


def _carried_over(
    console: Console, number: int, parameters: Mapping[str, float]
) -> dict[str, bytes]:
    folder = f"{loader.PREFIX}{number}"
    kept = {name: console.read(f"{folder}/{name}") for name in (PARAMETERS_FILE, BOOTS_FILE)}
    try:
        saved = dict(json.loads(kept[PARAMETERS_FILE] or b"{}"))
    except (ValueError, TypeError):  # the firmware ignores such a file too
        saved = {}
    kept[PARAMETERS_FILE] = json.dumps(saved | dict(parameters)).encode()
    return {name: content for name, content in kept.items() if content is not None}


def _upload(console: Console, files: dict[str, bytes], spare: int, progress: Progress) -> None:
    paths = {PurePosixPath(INCOMING, name): content for name, content in files.items()}
    folders = sorted({folder for path in paths for folder in path.parents[:-1]})
    _check_room(console, [*map(len, files.values()), spare, *[1] * 2 * len(folders)])
    for folder in folders:
        console.run(f"os.mkdir({str(folder)!r})")
    for count, (path, content) in enumerate(paths.items()):
        progress(0.2 + 0.6 * count / len(paths), f"writing {path.name}")
        _write_verified(console, str(path), content)


def _check_room(console: Console, sizes: list[int]) -> None:
    block, _, _, free = console.evaluate("os.statvfs(os.getcwd())[:4]")
    needed = sum(-(-size // block) for size in sizes)
    if needed > free:
        raise BenchFault(
            f"{console.port}: the firmware needs {needed * block // 1024} KiB beside the one that "
            f"runs, and {free * block // 1024} KiB are free. Remove other files, or add an SD card"
        )


def _write_verified(console: Console, path: str, content: bytes) -> None:
    console.write(path, content)
    if console.sha256(path) != hashlib.sha256(content).digest():
        raise BenchFault(f"{console.port}: {path} does not read back as it was written")


def _install_loader(console: Console, source: bytes) -> str | None:
    present, kept = console.read("main.py"), None
    if present == source:
        return None
    if present is not None and loader.STARTING.encode() not in present:
        kept = f"main-{hashlib.sha256(present).hexdigest()[:6]}.py"
        _write_verified(console, kept, present)
    _write_verified(console, _NEW_LOADER, source)
    console.run(f"os.rename({_NEW_LOADER!r}, 'main.py')\nsync()")
    return kept


def _trial(console: Console, folder: str) -> str | None:
    """Restarts the board, lets the firmware run, then stops it to ask. Returns what is wrong."""
    console.restart()
    console.wait_for(loader.STARTING, loader.PAUSE_MS / 1000 + 5)
    time.sleep(_TRIAL_S)
    console.interrupt()
    console.run("import sys")
    progress, started, version, ready = console.evaluate(
        "(globals().get('progress'), globals().get('folder'),"
        " getattr(sys.modules.get('flight_sw'), '__version__', None),"
        " getattr(sys.modules.get('flight_sw.startup'), 'ready', False))"
    )
    if progress == "paused":
        return "its watchdog reset the board"
    if progress != "interrupted":
        return str(progress or "main.py was not started")
    if (started, version) != (folder, __version__):
        return f"version {version} of {started} was started in its place"
    return None if ready else f"it had not reached its loop after {_TRIAL_S:g} s"
