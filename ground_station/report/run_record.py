"""The part of a run's report that is about its events, its law and its settings."""

from collections.abc import Mapping
from typing import Any

from ground_station.report.page import Page
from ground_station.report.panels import Chart, Mark
from ground_station.report.pointing_report import handover_s
from ground_station.report.run_charts import step_panels
from ground_station.run_folder import layout
from ground_station.run_folder.run import Run
from sim_reference.analysis.verdict import clock_text
from sim_reference.scenario.files import as_toml
from sim_reference.simulator.simulate import all_parameters

_ROUTINE = ("command", "step", "cage")  # kinds of event
_MARK_NAMES = {"parameter": "parameter change", "cleared": "alarm over", "link": "alarm over"}
_MOST_EVENTS = 200


def marks_of(run: Run) -> list[Mark]:
    marks = [
        Mark(event["time_s"], _MARK_NAMES.get(event["kind"], event["kind"]), event["message"])
        for event in _notable(run)
        if event["time_s"] is not None
    ]
    if run.scenario and (time_s := handover_s(run.scenario, run.telemetry)) is not None:
        marks.append(Mark(time_s, "hand-over", f"to the {run.scenario.modes[-1]} mode"))
    if settled := run.verdict.settle_time_s:
        marks.append(Mark(settled, "settled", f"after {clock_text(settled)}"))
    return marks


def add_law(page: Page, run: Run) -> None:
    """A log may hold the state of a law that its scenario does not name."""
    states = {name: name[4:] for name in run.telemetry.columns if name.startswith("law_")}
    law = run.scenario.law if run.scenario else None
    if law or states:
        page.heading(f"The control law: {law.name}" if law else "The control law")
    if law and run.scenario:
        values, changes = all_parameters(run.scenario, run.manifest["parameters"]), _changes(run)
        rows = [
            [row.name, f"{values[key]:g}{changes.get(key, '')}", f"{row.default:g}"]
            for row in law.parameters
            for key in [f"law.{row.name}"]
        ]
        if rows:
            page.table(["Parameter", "In this run", "Default"], rows)
        page.listing("Its source", law.source)
    if states:
        panels = step_panels(run.telemetry, states, "")
        page.chart(Chart("law-state", "The law's state, in its own units.", panels))


def add_record(page: Page, run: Run) -> None:
    page.heading("Record")
    notable = _notable(run)
    untimed = "before" if run.manifest["kind"] == "test" else ""
    if rows := [[_moment(e) or untimed, e["kind"], e["message"]] for e in notable[:_MOST_EVENTS]]:
        page.table(["Time", "Event", ""], rows)
    if len(notable) > _MOST_EVENTS:
        page.paragraph(f"{len(notable) - _MOST_EVENTS} more are in {layout.EVENTS}.")
    facts = {"frames": len(run.telemetry)}
    for section in ("link", "firmware", "versions"):
        if isinstance(inner := run.manifest.get(section), dict):
            prefix = "firmware " if section == "firmware" else ""
            facts |= {prefix + key.replace("_", " "): value for key, value in inner.items()}
    page.listing("Link and versions", "\n".join(f"{key}: {value}" for key, value in facts.items()))
    if run.scenario is not None:
        page.listing("Scenario", as_toml(run.scenario))
    if parameters := run.manifest["parameters"]:
        changes = _changes(run)
        names = sorted(parameters, key=lambda name: name not in changes)
        lines = [f"{name} = {parameters[name]}{changes.get(name, '')}" for name in names]
        changed = f" ({len(changes)} changed during the test)" if changes else ""
        page.listing(f"The board's parameters{changed}", "\n".join(lines))


def _notable(run: Run) -> list[Mapping[str, Any]]:
    return [event for event in run.events if event["kind"] not in _ROUTINE]


def _moment(event: Mapping[str, Any]) -> str:
    return "" if event["time_s"] is None else f"{event['time_s']:.1f} s"


def _changes(run: Run) -> dict[str, str]:
    """For each parameter that was changed after the release, words to follow its first value."""
    changes: dict[str, str] = {}
    for event in run.events:
        name, value = str(event.get("subject")), event.get("value")
        timed = event.get("code") == "parameter_changed" and event["time_s"] is not None
        if timed and isinstance(value, int | float):
            changes[name] = changes.get(name, "") + f", then {value:g} from {_moment(event)}"
    return changes
