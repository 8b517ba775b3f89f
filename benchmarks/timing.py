"""Stopwatches for the benchmarks."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Timed:
    wall_s: float
    cpu_s: float
    peak_mib: float
    result: dict[str, Any]

    def __str__(self) -> str:
        return f"{self.wall_s:.1f} s, with {self.cpu_s:.1f} s of CPU"


def best_of(
    times: int, work: Callable[[], object], clock: Callable[[], float] = time.perf_counter
) -> float:
    taken = []
    for _ in range(times):
        start = clock()
        work()
        taken.append(clock() - start)
    return min(taken)


def timed_command(*arguments: str) -> Timed:
    """A whole `tumble` command with --json, from its start to its exit."""
    return timed_process(sys.executable, "-m", "ground_station", *arguments, "--json")


def timed_process(*command: str) -> Timed:
    """It prints one JSON object, or nothing."""
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        printed = process.stdout.read() if process.stdout else b""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    peak_mib = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    cpu_s = usage.ru_utime + usage.ru_stime
    return Timed(time.perf_counter() - start, cpu_s, peak_mib, json.loads(printed or "{}"))
