"""Opening a run folder: one that is finished, still going, or left by a killed station."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, ConfigDict

from flight_sw.dictionary.states import MODES
from ground_station.run_folder import layout
from sim_reference.analysis.verdict import Verdict, Word
from sim_reference.files.errors import InputError
from sim_reference.files.settings import Section, check_format, validate
from sim_reference.files.tables.reader import DataTable, NoRows, read_table
from sim_reference.files.text import read_text
from sim_reference.numerics.arrays import Floats
from sim_reference.scenario.files import from_data
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import RATES, Recording, Telemetry

_LARGEST_MANIFEST_BYTES = 2**22
_LARGEST_EVENTS_BYTES = 2**28
_NEEDED = ("time_s", *RATES)


class _Version(Section):
    model_config = ConfigDict(extra="ignore")

    format: Annotated[int, AfterValidator(lambda number: check_format(number, layout.FORMAT))]


class _Manifest(_Version):
    """The keys of run.json that we rely on."""

    kind: Literal["test", "simulation", "import"]
    name: str
    verdict: Word
    reason: str = ""
    settle_time_s: float | None = None
    unverified: bool = False
    scenario: dict[str, Any] | None = None
    parameters: dict[str, float]


@dataclass(frozen=True, eq=False)
class Run:
    folder: Path
    manifest: Mapping[str, Any]  # run.json
    scenario: Scenario | None
    verdict: Verdict
    telemetry: Telemetry
    cage: Mapping[str, Floats]
    events: tuple[Mapping[str, Any], ...]
    notes: tuple[str, ...]  # what had to be left out in reading

    @property
    def recording(self) -> Recording:
        """For a comparison, which is not told of the faults that a virtual bench was given."""
        scenario = self.scenario and self.scenario.model_copy(update={"faults": ()})
        events = [event for event in self.events if event["kind"] != "fault"]
        return Recording(scenario, self.telemetry, self.manifest["parameters"], self.cage, events)


def load_run(folder: str | Path, tables: bool = True) -> Run:
    """Without `tables`, the CSV files are not read, and the telemetry is empty."""
    folder = Path(folder)
    if folder.is_file() and (folder.parent / layout.MANIFEST).is_file():
        folder = folder.parent
    path = folder / layout.MANIFEST
    if not path.is_file():
        hint = "; `tumble import` makes one of a log" if folder.is_file() else ""
        raise InputError(f"{folder}: is not a run folder, as it has no {layout.MANIFEST}{hint}")
    data = _read_manifest(path)
    validate(_Version, data, str(path))  # a newer format may differ in anything else
    manifest = validate(_Manifest, data, str(path))
    notes: list[str] = []
    return Run(
        folder,
        data,
        from_data(manifest.scenario, path) if manifest.scenario is not None else None,
        Verdict(manifest.verdict, manifest.reason, manifest.settle_time_s, manifest.unverified),
        read_telemetry(folder, notes) if tables else Telemetry(_no_rows(_NEEDED)),
        _read_columns(folder / layout.CAGE, ("time_s",), notes, optional=True) if tables else {},
        _read_events(folder / layout.EVENTS, notes),
        tuple(notes),
    )


def _read_manifest(path: Path) -> Any:
    """A whole draft is newer than run.json: a reader or a crash kept it from taking its place."""
    if (draft := layout.draft_of(path)).is_file():
        with suppress(InputError, json.JSONDecodeError, RecursionError):
            return json.loads(read_text(draft, _LARGEST_MANIFEST_BYTES))
    try:
        return json.loads(read_text(path, _LARGEST_MANIFEST_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}") from None


def read_telemetry(folder: Path, notes: list[str]) -> Telemetry:
    return Telemetry(_read_columns(folder / layout.TELEMETRY, _NEEDED, notes))


def _read_columns(
    path: Path, needed: tuple[str, ...], notes: list[str], optional: bool = False
) -> dict[str, Floats]:
    if optional and not path.exists():
        return {}
    try:
        table = read_table(path)
    except NoRows:
        return {} if optional else _no_rows(needed)
    notes += table.notes
    columns = {name: table.numbers(name) for name in needed}
    for name in table.names:
        if (key := "_".join(name.lower().split())) == "mode":
            columns[key] = _modes(table)
            if unknown := np.isnan(columns[key]).sum():
                notes.append(f"{path}: {unknown} rows have no known mode")
        elif key not in columns:
            try:
                columns[key] = table.numbers(name)
            except InputError as error:  # such as a column of remarks added in a spreadsheet
                notes.append(f"a column was left out: {error}")
    whole = np.all([np.isfinite(columns[name]) for name in needed], axis=0)
    if not whole.all():
        notes.append(f"{path}: {np.sum(~whole)} rows that lack a time or a rate were left out")
    _, first = np.unique(columns["time_s"][whole], return_index=True)
    rows = np.flatnonzero(whole)[first]
    if len(rows) < whole.sum():
        notes.append(f"{path}: {whole.sum() - len(rows)} rows that repeat a time were left out")
    return {name: column[rows] for name, column in columns.items()}


def _no_rows(names: tuple[str, ...]) -> dict[str, Floats]:
    return {name: np.empty(0) for name in names}


def _modes(table: DataTable) -> Floats:
    numbers = {name: float(number) for number, name in enumerate(MODES)}
    return np.array([numbers.get(name.lower(), np.nan) for name in table.texts("mode")])


def _read_events(path: Path, notes: list[str]) -> tuple[Mapping[str, Any], ...]:
    lines = read_text(path, _LARGEST_EVENTS_BYTES).split("\n") if path.exists() else []
    events = []
    for number, line in enumerate(lines, 1):
        try:
            event = json.loads(line)
            time = None if event["time_s"] is None else float(event["time_s"])
            if time is not None and not np.isfinite(time):
                raise ValueError
            text = {key: str(event[key]) for key in ("kind", "message")}
            events.append({**event, **text, "time_s": time})
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            if line.strip():
                notes.append(f"{path}: line {number} is damaged and was left out")
    return tuple(events)
