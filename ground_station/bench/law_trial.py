"""Trying a law under the virtual board's MicroPython."""

import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import flight_sw
from ground_station.bench.file import BenchSettings
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.law.law import Law

REFERENCE_ON_A_PYBOARD_MS = 15.5  # `law_side.reference_us` on the board of `make cortex-m`
_WITHIN_S = 60
_PROJECT = Path(flight_sw.__file__).parents[1]


@dataclass(frozen=True, eq=False)
class BoardTrial:
    rows: Floats  # for each call that succeeded: the demand, then the state after it
    failure: str = ""
    in_a_call: bool = False  # whether the failure is that of the call after the last row
    pyboard_ms: float = 0.0  # a long call, estimated: 19 in 20 are shorter
    garbage_bytes: float = 0.0  # the most of one call, in a board's sizes


def try_on_micropython(
    bench: BenchSettings, law: Law, p: Floats, period_ms: int, inputs: Floats
) -> BoardTrial | None:
    """None if there is no MicroPython here."""
    from hil_bench.board import standins
    from hil_bench.board.interpreter import find_interpreter
    from hil_bench.board.standins.wire import HEAP_RATIO

    interpreter = find_interpreter(bench.virtual.interpreter)
    if interpreter.name != "micropython":
        return None
    job = {"identity": law.identity, "p": p.tolist(), "period_ms": period_ms}
    side = Path(standins.__file__).with_name("law_side.py")
    # Collections are then too rare to count. In a larger heap, measuring its use takes seconds.
    command = [*interpreter.command, "-X", "heapsize=8M", str(side), str(_PROJECT)]
    with tempfile.TemporaryDirectory(prefix="tumble-law-") as folder:
        root = Path(folder)
        (root / f"{law.module}.py").write_text(law.program, encoding="utf-8")
        (root / "job.json").write_text(json.dumps(job | {"inputs": inputs.tolist()}))
        try:
            ran = subprocess.run(command, cwd=root, capture_output=True, timeout=_WITHIN_S)
        except subprocess.TimeoutExpired:
            return BoardTrial(np.empty(0), f"{law.name} did not finish within {_WITHIN_S} s")
    if ran.returncode:
        said = (ran.stdout + ran.stderr).decode(errors="replace").strip().splitlines()
        return BoardTrial(np.empty(0), f"{law.name} cannot be loaded: {''.join(said[-1:])}")
    result = json.loads(ran.stdout)
    rows = np.array(result["rows"], float)
    if "failure" in result:
        failure = law.reported_failure(bytes.fromhex(result["failure"]))
        return BoardTrial(rows, failure, in_a_call=True)
    pyboard_ms = result["relative_time"] * REFERENCE_ON_A_PYBOARD_MS
    return BoardTrial(rows, "", False, pyboard_ms, result["garbage_bytes"] / HEAP_RATIO)
