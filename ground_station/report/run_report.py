"""report.html of a run: verdict, plots, comparison."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ground_station.report import replay_words, run_charts, thruster_report
from ground_station.report.page import Page, Tone
from ground_station.run_folder import layout
from ground_station.run_folder.run import Run
from sim_reference.analysis.actuators import KINDS, kinds_of
from sim_reference.analysis.verdict import clock_text, reached_text
from sim_reference.diagnosis.comparison import Comparison
from sim_reference.scenario.files import as_toml
from sim_reference.simulator.telemetry import FIELDS, Telemetry

_VERDICTS: dict[str, tuple[str, Tone]] = {
    "pass": ("pass", "good"),
    "fail": ("fail", "bad"),
    "aborted": ("aborted", "warning"),
    "none": ("done", "plain"),
}
_ROUTINE = ("command", "step", "cage")
_MOST_EVENTS = 200


def write_report(
    run: Run, comparison: Comparison | None = None, more: Callable[[Page], None] | None = None
) -> Path:
    """`more` adds to the page, after the comparison."""
    page = Page(run.manifest["name"], _subtitle(run))
    word, tone = _VERDICTS[run.verdict.word]
    page.banner(word, run.verdict.reason, tone)
    for finding in comparison.findings if comparison else ():
        page.banner(finding.kind.replace("_", " "), finding.message, "warning")
    for note in run.notes:
        page.banner("note", note, "warning")
    if len(run.telemetry) > 1:
        page.headlines(_headlines(run, comparison))
        scenario = run.scenario
        if scenario is None or scenario.control.mode != "point":
            caption = "The magnitude of the body's rate."
            page.figure(run_charts.speed_chart(run, comparison), caption)
        if scenario is not None and any(kind.strong for kind in kinds_of(scenario)):
            thruster_report.add_pointing(page, run, scenario, comparison)
        if comparison is not None:
            _add_comparison(page, comparison)
        if more is not None:
            more(page)
        _add_signals(page, run, comparison)
    _add_record(page, run)
    page.write(run.folder / layout.REPORT)
    return run.folder / layout.REPORT


def _subtitle(run: Run) -> str:
    manifest = run.manifest
    origin = {"simulation": "simulation, nominal values", "import": "imported log"}
    parts = [
        run.scenario.description if run.scenario else "",
        origin.get(manifest["kind"]) or f"{manifest.get('bench_kind', 'unknown')} bench",
        f"seed {manifest['seed']}" if manifest.get("seed") is not None else "",
        str(manifest.get("started", "")).replace("T", " ").replace("+00:00", " UTC"),
    ]
    return " · ".join(filter(None, parts))


def _headlines(run: Run, comparison: Comparison | None) -> dict[str, str]:
    speed = run.telemetry.speed_deg_s
    figures = {
        "Rate at the start": f"{speed[0]:.2f} °/s",
        "At the end": f"{speed[-1]:.2f} °/s",
        "Duration": clock_text(run.telemetry.time_s[-1] - run.telemetry.time_s[0]),
    }
    if run.scenario:
        if run.scenario.pointed_axes:
            figures = {"Duration": figures["Duration"]}
        figures |= thruster_report.thruster_headlines(run.scenario, run.telemetry)
    if run.scenario and run.scenario.ends_when_settled:
        figures["Settled"] = reached_text(run.verdict.settle_time_s)
        if comparison is not None and comparison.closed is not None:
            figures["In simulation"] = reached_text(comparison.closed.settle_time_s)
            if comparison.frictionless is not None:
                figures["Without friction"] = reached_text(comparison.frictionless.settle_time_s)
    return figures


def _add_comparison(page: Page, comparison: Comparison) -> None:
    page.heading("Test against simulation")
    page.paragraph(
        "Each replay starts from the measured state. With the logged commands, a difference means "
        "that the plant is not as the scenario says."
        + " In closed loop the control law drives the simulated body, which shows whether the "
        "whole test went as designed." * bool(comparison.closed and comparison.scenario.actuators)
    )
    if comparison.drifted:
        page.paragraph(replay_words.DRIFTED)
    rows = [["Measured", "", reached_text(comparison.settle_time_s)]]
    for name, pick in replay_words.replays(comparison).items():
        replay = pick(comparison)
        settled = (
            reached_text(replay.settle_time_s) if replay and replay is comparison.closed else ""
        )
        rows.append([name.capitalize(), replay_words.error_text(replay), settled])
    if (smooth := comparison.frictionless) is not None:
        rows.append(["Closed loop, no friction", "", reached_text(smooth.settle_time_s)])
    if comparison.settle_time_s is None and not comparison.scenario.ends_when_settled:
        page.table(["", "RMS error"], [row[:2] for row in rows[1:]])
    else:
        page.table(["", "RMS error", "Settle time"], rows)
    page.figure(run_charts.residual_chart(comparison), "The residual: measured less simulated.")


def _add_signals(page: Page, run: Run, comparison: Comparison | None) -> None:
    telemetry = run.telemetry
    page.heading("Rates")
    page.figure(run_charts.rates_chart(run, comparison), "Rates about the sensors' axes.")
    _add_actuators(page, run, comparison)
    if states := {name: name[4:] for name in telemetry.columns if name.startswith("law_")}:
        page.heading("The law's state")
        page.figure(run_charts.signals_chart(telemetry, states), "As the law keeps it.")
    driven = kinds_of(run.scenario) if run.scenario else []
    if driven and not any(kind.magnetic for kind in driven):
        return  # the field plays no part
    if telemetry.has(*FIELDS):
        page.heading("Field")
        page.figure(run_charts.field_chart(telemetry), "The field at the magnetometer.")
    if set(layout.CAGE_COLUMNS) <= set(run.cage):
        during = Telemetry(run.cage).rows(run.cage["time_s"] <= telemetry.time_s[-1])
        if len(during) > 1:
            caption = "The cage: the total field asked for, in lab axes, and its coils' currents."
            page.figure(run_charts.cage_chart(during), caption)


def _add_actuators(page: Page, run: Run, comparison: Comparison | None) -> None:
    telemetry, scenario = run.telemetry, run.scenario
    for kind in KINDS:
        columns = kind.columns_in(telemetry.columns)
        if not any(np.nan_to_num(telemetry[name]).any() for name in columns):
            continue
        page.heading(kind.title)
        if kind.lanes == "totals" and scenario and kind.is_logged(scenario, telemetry):
            thruster_report.add_valves(page, run, scenario, comparison, kind.caption)
        else:
            unit = kind.unit.split()[0]
            labels = {
                name: f"{name.partition('_')[0]} {label} ({unit})"
                for name, label in columns.items()
            }
            page.figure(run_charts.signals_chart(telemetry, labels, kind.scale), kind.caption)


def _add_record(page: Page, run: Run) -> None:
    page.heading("Record")
    notable = [event for event in run.events if event["kind"] not in _ROUTINE]
    if notable:
        rows = [
            ["before" if e["time_s"] is None else f"{e['time_s']:.1f} s", e["kind"], e["message"]]
            for e in notable[:_MOST_EVENTS]
        ]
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
        page.listing(
            "The board's parameters", "\n".join(f"{k} = {v}" for k, v in parameters.items())
        )
