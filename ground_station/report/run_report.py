"""report.html of a run: verdict, plots, comparison."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ground_station.report import actuator_report, pointing_report, replay_words, run_charts
from ground_station.report.page import Page, Tone
from ground_station.report.run_record import add_law, add_record, marks_of
from ground_station.run_folder import layout
from ground_station.run_folder.run import Run
from sim_reference.analysis.actuators import kinds_of
from sim_reference.analysis.verdict import clock_text, reached_text
from sim_reference.simulator.telemetry import FIELDS, Telemetry

if TYPE_CHECKING:  # a simulation's report has none, and it is slow to import
    from sim_reference.diagnosis.comparison import Comparison

_VERDICTS: dict[str, tuple[str, Tone]] = {
    "pass": ("pass", "good"),
    "fail": ("fail", "bad"),
    "aborted": ("aborted", "warning"),
    "none": ("done", "plain"),
}
_UNVERIFIED = (
    "The sensors cannot show that this test passed, so it counts as a fail. The figures below are "
    "what they read, which may not be what the body did."
)


def write_report(
    run: Run,
    comparison: Comparison | None = None,
    add_fit: Callable[[Page], None] | None = None,
    fitted: Comparison | None = None,
) -> Path:
    """`fitted` is the comparison with the scenario of a usable fit. The charts then show that."""
    run_page(run, comparison, add_fit, fitted).write(run.folder / layout.REPORT)
    return run.folder / layout.REPORT


def run_page(
    run: Run,
    comparison: Comparison | None = None,
    add_fit: Callable[[Page], None] | None = None,
    fitted: Comparison | None = None,
) -> Page:
    page = Page(run.manifest["name"], _subtitle(run), marks_of(run))
    word, tone = _VERDICTS[run.verdict.word]
    page.banner(word, run.verdict.reason, tone)
    if run.verdict.unverified:
        page.banner("unverified", _UNVERIFIED, "warning")
    for finding in comparison.findings if comparison else ():
        page.banner(finding.kind.replace("_", " "), finding.message, "warning")
    for note in run.notes:
        page.banner("note", note, "warning")
    if len(run.telemetry) > 1:
        shown = fitted or comparison
        simulated = run_charts.Simulated(shown, fitted is not None) if shown else None
        page.headlines(_headlines(run, simulated))
        scenario = run.scenario
        curves = [run_charts.own_curve(run), *(simulated.closed_loop if simulated else ())]
        if scenario is None or scenario.handover or not scenario.pointed_axes:
            page.chart(run_charts.speed_chart(run, simulated))
        if scenario is not None:
            pointing_report.add_pointing(page, scenario, curves)
        if add_fit is not None:
            add_fit(page)
        if comparison is not None:
            page.heading("Test against simulation" + ", before the fit" * (fitted is not None))
            _add_comparison(page, comparison)
        page.heading("Rates")
        page.chart(run_charts.rates_chart(run, simulated))
        add_law(page, run)
        actuator_report.add_actuators(page, scenario, curves)
        if scenario is not None:
            replay = shown.headline.telemetry if shown else None
            actuator_report.add_flexible_mode(page, scenario, run.telemetry, replay)
        _add_field(page, run)
    add_record(page, run)
    return page


def _subtitle(run: Run) -> str:
    manifest = run.manifest
    origin = {"simulation": "simulation, nominal values", "import": "imported log"}
    parts = [
        run.scenario.description if run.scenario else "",
        f"law {run.scenario.law.name}" if run.scenario and run.scenario.law else "",
        origin.get(manifest["kind"]) or f"{manifest.get('bench_kind', 'unknown')} bench",
        f"seed {manifest['seed']}" if manifest.get("seed") is not None else "",
        str(manifest.get("started", "")).replace("T", " ").replace("+00:00", " UTC"),
    ]
    return " · ".join(filter(None, parts))


def _headlines(run: Run, simulated: run_charts.Simulated | None) -> dict[str, str]:
    speed = run.telemetry.speed_deg_s
    figures = {
        "Rate at the start": f"{speed[0]:.2f} °/s",
        "At the end": f"{speed[-1]:.2f} °/s",
        "Duration": clock_text(run.telemetry.time_s[-1] - run.telemetry.time_s[0]),
    }
    if run.scenario:
        if run.scenario.pointed_axes:
            figures = {"Duration": figures["Duration"]}
        figures |= pointing_report.pointing_headlines(run.scenario, run.telemetry)
    if run.scenario and run.scenario.ends_when_settled:
        figures["Settled"] = reached_text(run.verdict.settle_time_s)
        if simulated and (closed := simulated.comparison.closed):
            name = "In the fitted simulation" if simulated.fitted else "In simulation"
            figures[name] = reached_text(closed.settle_time_s)
            if smooth := simulated.comparison.frictionless:
                figures["Without friction"] = reached_text(smooth.settle_time_s)
    return figures


def _add_comparison(page: Page, comparison: Comparison) -> None:
    for paragraph in replay_words.explanation(comparison):
        page.paragraph(paragraph)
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
    if (residual := run_charts.residual_chart(comparison)).panels:
        page.chart(residual)


def _add_field(page: Page, run: Run) -> None:
    telemetry, driven = run.telemetry, kinds_of(run.scenario) if run.scenario else []
    if driven and not any(kind.magnetic for kind in driven):
        return  # the field plays no part
    if telemetry.has(*FIELDS):
        page.heading("Field")
        page.chart(run_charts.field_chart(telemetry))
    if set(layout.CAGE_COLUMNS) <= set(run.cage):
        during = Telemetry(run.cage).rows(run.cage["time_s"] <= telemetry.time_s[-1])
        if len(during) > 1:
            page.chart(run_charts.cage_chart(during))
