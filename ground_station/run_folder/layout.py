"""The files of a run folder, and how their rows are written."""

import json
import os
import platform
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from flight_sw import __version__
from flight_sw.dictionary.states import MODES
from ground_station.run_folder.csv_rows import DIGITS, GENERAL, WORD, csv_rows
from sim_reference.analysis.verdict import Verdict
from sim_reference.scenario.files import as_data, with_own_files
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import Telemetry

if TYPE_CHECKING:
    from ground_station.devices.cage.cage import CageReading

FORMAT = 1
MANIFEST = "run.json"
TELEMETRY = "telemetry.csv"
CAGE = "cage.csv"
EVENTS = "events.jsonl"
CAPTURE = "capture.log"
REPORT = "report.html"

CAGE_COLUMNS = (
    "time_s",
    *(f"asked_{axis}_ut" for axis in "xyz"),
    *(f"set_{axis}_a" for axis in "xyz"),
    *(f"current_{axis}_a" for axis in "xyz"),
)
_ROWS_AT_ONCE = 10_000
_REPLACE_TRIES, _REPLACE_AGAIN_S = 5, 0.04
_NOT_CLOSED = "The run was not closed: it is still going, or the station was killed."


def cage_values(reading: "CageReading") -> dict[str, float]:
    """A row of cage.csv, without its time."""
    values = [*(tesla * 1e6 for tesla in reading.asked_t), *reading.set_a, *reading.current_a]
    return dict(zip(CAGE_COLUMNS[1:], values, strict=True))


def row_format(columns: Sequence[str]) -> str:
    special = {"time_s": "%.3f", "mode": "%s"}
    return ",".join(special.get(name, f"%.{DIGITS}g") for name in columns) + "\n"


def write_telemetry(folder: Path, telemetry: Telemetry) -> Telemetry:
    """A whole telemetry.csv at once, for a simulation or an imported log. Returns it as written."""
    names = sorted(telemetry.columns, key=lambda name: name == "mode")
    # An imported log may keep finer time than milliseconds.
    finer = abs(telemetry.time_s - telemetry.time_s.round(3)).max(initial=0) > 1e-7
    formats = [{"time_s": 6 if finer else 3, "mode": WORD}.get(name, GENERAL) for name in names]
    values = np.array([telemetry[name] for name in names], float)
    with (folder / TELEMETRY).open("wb") as file:
        file.write(",".join(names).encode() + b"\n")
        for first in range(0, len(telemetry), _ROWS_AT_ONCE):
            file.write(csv_rows(values[:, first : first + _ROWS_AT_ONCE], formats, MODES))
    return Telemetry(dict(zip(names, values, strict=True)))


def new_manifest(folder: Path, kind: str, name: str, scenario: Scenario | None) -> dict[str, Any]:
    """Claims `folder`, and copies into it the files that the scenario names.

    `kind` is "test", "simulation" or "import". The verdict is that of a run that goes no further.
    """
    (folder / MANIFEST).touch(exist_ok=False)
    return {
        "format": FORMAT,
        "kind": kind,
        "name": name,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        **verdict_keys(Verdict("aborted", _NOT_CLOSED)),
        "scenario": as_data(with_own_files(scenario, folder, "field")) if scenario else None,
        "parameters": {},
        "versions": {
            "tumblebench": __version__,
            "python": platform.python_version(),
            **{library: metadata.version(library) for library in ("numpy", "numba")},
        },
    }


def verdict_keys(verdict: Verdict) -> dict[str, Any]:
    return {
        "verdict": verdict.word,
        "reason": verdict.reason,
        "settle_time_s": verdict.settle_time_s,
        "unverified": verdict.unverified,
    }


def write_manifest(folder: Path, manifest: Mapping[str, Any]) -> None:
    """If run.json is locked, its draft is left, which `load_run` reads in its place."""
    path = folder / MANIFEST
    try:
        replace_file(path, json.dumps(manifest, indent=2, allow_nan=False) + "\n")
    except PermissionError:
        if not draft_of(path).exists():
            raise


def draft_of(path: Path) -> Path:
    return path.with_name(path.name + ".new")


def replace_file(path: Path, text: str) -> None:
    """A reader finds the old file or the new one, whenever the writer dies.

    Windows cannot replace a file that another program has open. It is then overwritten, and if
    even that is refused, PermissionError is raised and the draft stays beside it.
    """
    draft = draft_of(path)
    try:
        _write_through(draft, text)
    except OSError:
        draft.unlink(missing_ok=True)
        raise
    for _ in range(_REPLACE_TRIES):
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(_REPLACE_AGAIN_S)
    _write_through(path, text)
    with suppress(OSError):
        draft.unlink()


def _write_through(path: Path, text: str) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
