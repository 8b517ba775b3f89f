"""What was run, what came of it, and what was changed for it."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from flight_sw.dictionary.parameters import PARAMETERS
from ground_station.run_folder import layout
from ground_station.run_folder.run import Run, load_run
from ground_station.workflows.runs.notes import read_notes
from sim_reference.analysis.verdict import clock_text
from sim_reference.field.settings import FILE_KEYS
from sim_reference.files.errors import InputError
from sim_reference.scenario.files import as_data, builtin_files, load_scenario
from sim_reference.scenario.parameters import board_parameters
from sim_reference.scenario.scenario import Scenario

COLUMNS = ("Started", "Verdict", "Settled", "Bench", "Scenario")
_DEEPEST = 3  # folders below the one that is named
_NOT_BY_HAND = ("gyro.", "mag.", "law.")  # measured, or set under a law's own names
_INTERVENTIONS = ("fault_injected", "parameter_changed")
_NO_DATE = datetime.min.replace(tzinfo=UTC)


@dataclass(frozen=True, eq=False)
class PastRun:
    run: Run  # without its telemetry
    started: datetime | None
    changed_from: str  # what `changes` are measured against; empty for the first of its name
    changes: Mapping[str, Any]  # by dotted key, the rarest first; None for one that was removed
    interventions: Sequence[str]  # by the operator, in the test
    notes: Sequence[str]

    def cells(self) -> tuple[str, ...]:
        """Under COLUMNS. The date is local."""
        manifest, verdict = self.run.manifest, self.run.verdict
        return (
            f"{self.started.astimezone():%Y-%m-%d %H:%M}" if self.started else "–",
            verdict_word(self.run),
            "–" if verdict.settle_time_s is None else clock_text(verdict.settle_time_s),
            str(manifest.get("bench_kind", manifest["kind"])),
            manifest["name"],
        )

    @property
    def change_texts(self) -> list[str]:
        """Each key as --set takes it."""
        keys = [f"{key}={_value_text(value)}" for key, value in self.changes.items()]
        return [*keys, *self.interventions]

    def summary(self) -> dict[str, Any]:
        manifest, verdict = self.run.manifest, self.run.verdict
        return {
            "run_dir": str(self.run.folder),
            "name": manifest["name"],
            "kind": manifest["kind"],
            "bench_kind": manifest.get("bench_kind"),
            "seed": manifest.get("seed"),
            "started": self.started and self.started.isoformat(),
            "verdict": verdict.word,
            "unverified": verdict.unverified,
            "reason": verdict.reason,
            "settle_time_s": verdict.settle_time_s,
            "changed_from": self.changed_from or None,
            "changes": self.changes,
            "interventions": self.interventions,
            "notes": self.notes,
        }


@dataclass(frozen=True, eq=False)
class Listing:
    runs: Sequence[PastRun]  # oldest first
    problems: Sequence[str]  # with what could not be read


def verdict_word(run: Run) -> str:
    """For people."""
    if run.verdict.unverified:
        return "unverified"
    return "done" if run.verdict.word == "none" else run.verdict.word


def default_folder() -> Path:
    return Path("runs") if Path("runs").is_dir() else Path()


def list_runs(folders: Sequence[Path]) -> Listing:
    """The runs in and below `folders`.

    Changes are measured against the built-in scenario of the run's name, or else against the
    oldest of these runs that has that name.
    """
    if missing := next((folder for folder in folders if not folder.is_dir()), None):
        raise InputError(f"{missing}: no such folder")
    problems: list[str] = []
    found = {path.resolve(): path for folder in folders for path in _run_folders(folder, problems)}
    runs = []
    for path in found.values():
        try:
            runs.append(load_run(path, tables=False))
        except InputError as error:
            problems.append(str(error))
    runs.sort(key=lambda run: (_started(run) or _NO_DATE, run.folder))
    baselines: dict[str, tuple[str, dict[str, Any]]] = {}
    described = [_describe(run, baselines, problems) for run in runs]
    counts = Counter(repr(change) for each in described for change in each.changes.items())

    def rarest_first(each: PastRun) -> PastRun:
        changes = sorted(each.changes.items(), key=lambda change: counts[repr(change)])
        return replace(each, changes=dict(changes))

    return Listing(list(map(rarest_first, described)), problems)


def runs_in(folders: Sequence[Path]) -> list[Path]:
    """In the order of `folders`; those within one of them, oldest first."""
    paths = []
    for folder in folders:
        if (folder / layout.MANIFEST).is_file():
            paths.append(folder)  # even a damaged one: no other run may take its place unnoticed
        else:
            paths += [each.run.folder for each in list_runs([folder]).runs]
    return paths


def _run_folders(folder: Path, problems: list[str], depth: int = 0) -> Iterator[Path]:
    try:
        if (folder / layout.MANIFEST).is_file():
            yield folder
        elif depth < _DEEPEST:
            for inner in sorted(folder.iterdir()):
                if inner.is_dir() and not inner.name.startswith("."):
                    yield from _run_folders(inner, problems, depth + 1)
    except OSError as error:
        problems.append(f"{folder}: cannot be read: {error.strerror}")


def _started(run: Run) -> datetime | None:
    try:
        return datetime.fromisoformat(str(run.manifest.get("started"))).astimezone(UTC)
    except (ValueError, OverflowError, OSError):
        return None


def _describe(
    run: Run, baselines: dict[str, tuple[str, dict[str, Any]]], problems: list[str]
) -> PastRun:
    name, label, changes = run.manifest["name"], "", {}
    if run.scenario is not None:
        own = _flat_scenario(run.scenario)
        if name not in baselines and name in builtin_files():
            baselines[name] = (
                f"built-in {name}",
                _flat_scenario(load_scenario(builtin_files()[name])),
            )
        label, before = baselines.get(name, ("", own))
        baselines.setdefault(name, (str(run.folder), own))
        changes = _differences(before, own) | _set_by_hand(run.scenario, run.manifest["parameters"])
    notes = [
        _timed(event)
        for event in run.events
        if event["kind"] == "note" and event.get("code", "operator_note") == "operator_note"
    ]
    try:
        notes += read_notes(run.folder)
    except InputError as error:
        problems.append(str(error))
    interventions = [_timed(event) for event in run.events if event.get("code") in _INTERVENTIONS]
    return PastRun(run, _started(run), label, changes, interventions, notes)


def _timed(event: Mapping[str, Any]) -> str:
    when = "" if event["time_s"] is None else f"at {clock_text(event['time_s'])}: "
    return when + event["message"]


def _flat_scenario(scenario: Scenario) -> dict[str, Any]:
    data = as_data(scenario)
    del data["description"]
    if law := scenario.control.parsed_law:
        data["control"]["law"] = f"{Path(law.name).stem} ({law.digest[:8]})"
        del data["control"]["law_source"]
    for key in data["field"].keys() & FILE_KEYS:  # each run has a copy, under the same name
        path = Path(data["field"][key])
        digest = hashlib.sha256(path.read_bytes()).hexdigest()[:8] if path.is_file() else "missing"
        data["field"][key] = f"{path.name} ({digest})"
    return dict(_flat(data))


def _flat(data: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in data.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _differences(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, Any]:
    """A section that is gone altogether stands once, under its own name."""
    sections = {key.partition(".")[0] for key in after}
    gone = [key for key in before if key not in after]
    removed = [key if (name := key.partition(".")[0]) in sections else name for key in gone]
    changed = {key: value for key, value in after.items() if before.get(key) != value}
    return changed | dict.fromkeys(removed)


def _set_by_hand(scenario: Scenario, held: Mapping[str, float]) -> dict[str, float]:
    """The board's parameters that no scenario sets, where they were not at their defaults."""
    from_scenario = board_parameters(scenario)
    return {
        f"board.{row.name}": held[row.name]
        for row in PARAMETERS
        if row.name in held
        and row.name not in from_scenario
        and not row.name.startswith(_NOT_BY_HAND)
        and not math.isclose(held[row.name], row.default, rel_tol=1e-6)
    }


def _value_text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_value_text, value))}]"
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}={_value_text(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, float):
        return f"{value:.6g}"
    return "none" if value is None else json.dumps(value, ensure_ascii=False)
