"""What is flashed through the served USB port becomes the firmware of the board on the table.

They are two processes: one has a prompt and keeps wall-clock time, the other has pins and a radio.
"""

import shutil
from collections.abc import Callable
from pathlib import Path

from flight_sw import loader
from flight_sw.storage import BOOTS_FILE
from hil_bench.benches.virtual import VirtualBench

_LOOK_EVERY_S = 0.5


class Reflashing:
    def __init__(self, bench: VirtualBench, drive: Path, tell: Callable[[str], None]) -> None:
        self._bench, self._drive, self._tell = bench, drive, tell
        self._as_delivered = bench.board.root
        self._running = 0
        self._look_at = 0.0

    def poll(self) -> None:
        bench = self._bench
        if bench.now() < self._look_at:
            return
        self._look_at = bench.now() + _LOOK_EVERY_S
        newest = max(loader.generations([path.name for path in self._drive.iterdir()]), default=0)
        if newest == self._running:
            return
        name = f"{loader.PREFIX}{newest}"
        try:
            bench.board.root = self._copy(name) if newest else self._as_delivered
        except OSError:  # somebody is still at work on the drive
            return
        self._running = newest
        bench.board.reset(bench.now())
        self._tell(f"The board restarts with {name if newest else 'its first firmware'}.")

    def _copy(self, name: str) -> Path:
        root = self._drive.with_name("booted")
        shutil.rmtree(root, ignore_errors=True)
        shutil.copytree(self._drive / name, root / name, ignore=shutil.ignore_patterns(BOOTS_FILE))
        shutil.copy(loader.__file__, root / "main.py")
        return root
