"""The part of a run's report that a fit adds: values, before and after, and orbit."""

import numpy as np

from ground_station.report import fit_words, replay_words
from ground_station.report.page import Page
from ground_station.report.panels import Chart, Panel
from ground_station.report.run_charts import MEASURED, Style, speed_panel, xyz_traces
from sim_reference.analysis.verdict import clock_text, reached_text
from sim_reference.diagnosis.fitted_bench import Fit, FittedRun
from sim_reference.fitting.orbit import OrbitPrediction

_BEFORE: Style = {"label": "before the fit", "colour": 3}
_AFTER: Style = {"label": "after the fit", "colour": 5}


def add_fit(page: Page, fit: Fit, run: FittedRun, orbit: OrbitPrediction | None) -> None:
    page.heading("The fitted bench")
    if not fit.usable:
        page.paragraph(" ".join(fit.notes))
        page.chart(_before_and_after(run, "The best fit that was found; below, its residual."))
        return
    others = len(fit.runs) - 1
    source = f"this run and {others} more" if others else "this run"
    if rows := list(fit_words.value_rows(fit, run)):
        page.paragraph(f"Fitted to {source}. The scenario with these values is in fitted.toml.")
        page.table(fit_words.HEADER, rows)
    else:
        page.paragraph(f"From {source}, no value is known better than the scenario has it.")
    for note in fit.notes:
        page.banner("note", note)
    for sentence in fit_words.held_sentences(fit.held, run.before.scenario):
        page.banner("held", sentence)

    page.heading("Before and after")
    both = (run.before, run.after)
    table = [
        [f"RMS error, {name}", *(replay_words.error_text(pick(each)) for each in both)]
        for name, pick in replay_words.replays(run.after).items()
    ]
    if run.before.scenario.requirement is not None and run.before.closed:
        times = [reached_text(each.closed.settle_time_s) for each in both if each.closed]
        table.append([f"Settle time (measured: {reached_text(run.before.settle_time_s)})", *times])
    page.table(["", "Scenario", "Fitted"], table)
    if run.after.frictionless is not None:
        smooth = reached_text(run.after.frictionless.settle_time_s)
        page.paragraph(f"Settle time of the fitted bench without its friction: {smooth}.")
    how = "from the start, with no correction on the way"
    if run.after.drifted:
        how = f"in stretches of {clock_text(run.after.horizon_s)}, each from the measured state"
    caption = (
        f"The run replayed in open loop, {how}; below, measured minus simulated. From the rows "
        f"before it, the fitted model predicts each row to {run.step_error_deg_s:.3f} °/s rms."
    )
    page.chart(_before_and_after(run, caption))
    if orbit is not None:
        page.heading("In orbit")
        page.paragraph(orbit.message)
        page.chart(_orbit_chart(run, orbit))


def _before_and_after(run: FittedRun, caption: str) -> Chart:
    measured = run.before.measured
    replays = [
        (comparison.stretches if run.after.drifted else comparison.logged, style)
        for comparison, style in ((run.before, _BEFORE), (run.after, _AFTER))
    ]
    panels = [speed_panel([(measured, MEASURED), *((r.telemetry, style) for r, style in replays)])]
    residuals = np.concatenate([replay.residual_deg_s for replay, _ in replays])
    size = 1.05 * float(np.abs(residuals[np.isfinite(residuals)]).max(initial=1e-6))
    for replay, style in replays:
        traces = xyz_traces(measured, replay.residual_deg_s)
        panels.append(
            Panel(f"Residual {style['label'].split()[0]}", "°/s", traces, value_range=(-size, size))
        )
    return Chart("fit", caption, panels)


def _orbit_chart(run: FittedRun, orbit: OrbitPrediction) -> Chart:
    curves = [(run.before.measured, MEASURED)]
    for number, case in enumerate(orbit.cases):
        curves.append((case.telemetry, {**_AFTER, "label": "" if number else "predicted in orbit"}))
    caption = (
        "The fitted inertia and actuators in free flight. That inertia is of all that floated on "
        "the table, the platform too: for the satellite's own, change it in fitted.toml."
    )
    return Chart("orbit", caption, [speed_panel(curves)])
