"""The run folder of an imported log."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ground_station.importing.log import Log
from ground_station.report.run_report import write_report
from ground_station.run_folder import layout
from ground_station.run_folder.naming import new_folder
from ground_station.run_folder.run import Run
from sim_reference.analysis.verdict import Verdict
from sim_reference.simulator.telemetry import Telemetry


def describe(log: Log) -> dict[str, Any]:
    """For `--json` and for run.json."""
    return {
        "rows_read": log.rows_read,
        "rows": len(log.columns["time_s"]),
        "duration_s": float(log.columns["time_s"][-1]),
        "mean_rate_deg_s": log.mean_rate_deg_s,
        "read_as": log.read_as,
        "assumptions": log.assumptions,
        "warnings": [asdict(warning) for warning in log.warnings],
        "sensor_check": log.sensor_check,
    }


def write_import(log: Log, source: Path, out: Path | None) -> Path:
    folder = new_folder(out, source.stem)
    manifest = layout.new_manifest(folder, "import", source.stem, None)
    telemetry, events = Telemetry(log.columns), _events(log)
    layout.write_telemetry(folder, telemetry)
    layout.replace_file(folder / layout.EVENTS, "".join(json.dumps(e) + "\n" for e in events))
    verdict = Verdict("none", log.summary)
    manifest |= layout.verdict_keys(verdict) | {"import": {"source": source.name, **describe(log)}}
    layout.write_manifest(folder, manifest)
    warnings = tuple(warning.message for warning in log.warnings)
    notes = tuple(event for event in events if event["kind"] == "note")
    write_report(Run(folder, manifest, None, verdict, telemetry, {}, notes, warnings))
    return folder


def _events(log: Log) -> list[dict[str, Any]]:
    """So that every later report of this run says how it was read."""
    notes = [
        f"{key.replace('_', ' ').capitalize()}: {source}." for key, source in log.read_as.items()
    ]
    said = [
        ("note", "import_note", note)
        for note in (*notes, *log.assumptions, log.sensor_check)
        if note
    ]
    said += [("warning", warning.kind, warning.message) for warning in log.warnings]
    return [
        {"time_s": None, "kind": kind, "code": code, "message": text} for kind, code, text in said
    ]
