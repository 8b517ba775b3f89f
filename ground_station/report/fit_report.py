"""The part of a run's report that a fit adds: values, before and after, and orbit."""

from matplotlib.figure import Figure

from ground_station.report import fit_words, replay_words
from ground_station.report.charts import COLOURS, chart, legend_above
from ground_station.report.page import Page
from ground_station.report.run_charts import MEASURED, TimeAxis
from sim_reference.analysis.verdict import clock_text, reached_text
from sim_reference.diagnosis.fitted_bench import Fit, FittedRun
from sim_reference.fitting.orbit import OrbitPrediction

_BEFORE = {"label": "before the fit", "color": COLOURS[3], "linewidth": 1.2}
_AFTER = {"label": "after the fit", "color": COLOURS[5], "linewidth": 1.2}


def add_fit(page: Page, fit: Fit, run: FittedRun, orbit: OrbitPrediction | None) -> None:
    page.heading("The fitted bench")
    if not fit.usable:
        page.paragraph(" ".join(fit.notes))
        page.figure(_before_and_after(run), "The nearest that the fit came; below, what is left.")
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
    page.figure(
        _before_and_after(run),
        f"The logged commands replayed {how}; below, "
        "measured less simulated. From the rows before it, the fitted model predicts each row to "
        f"{run.step_error_deg_s:.3f} °/s rms.",
    )
    if orbit is not None:
        page.heading("In orbit")
        page.paragraph(orbit.message)
        page.figure(
            _orbit_chart(run, orbit),
            "The fitted inertia and actuators in free flight. That inertia is of all that floated "
            "on the table, the platform too: for the satellite's own, change it in fitted.toml.",
        )


def _before_and_after(run: FittedRun) -> Figure:
    figure, (speeds, before, after) = chart(3, height=6, sharex=True, height_ratios=[3, 2, 2])
    measured = run.before.measured
    axis = TimeAxis(measured.time_s[-1])
    axis.draw(speeds, measured, measured.speed_deg_s, **MEASURED)
    for panel, comparison, style in ((before, run.before, _BEFORE), (after, run.after, _AFTER)):
        replay = comparison.stretches if run.after.drifted else comparison.logged
        replayed = replay.telemetry
        axis.draw(speeds, replayed, replayed.speed_deg_s, **style)
        axis.draw_axes(panel, measured, replay.residual_deg_s, alpha=0.8)
        panel.set_ylabel(f"{style['label']}\n(°/s)")
    speeds.set_ylabel("rate (°/s)")
    after.set_xlabel(axis.label)
    after.sharey(before)
    after.autoscale(axis="y")
    legend_above(speeds)
    legend_above(before)
    return figure


def _orbit_chart(run: FittedRun, orbit: OrbitPrediction) -> Figure:
    figure, (panel,) = chart(height=3.4)
    measured = run.before.measured
    axis = TimeAxis(max(case.telemetry.time_s[-1] for case in orbit.cases))
    axis.draw(panel, measured, measured.speed_deg_s, **MEASURED)
    for number, case in enumerate(orbit.cases):
        style = _AFTER | {"label": "_again" if number else "predicted in orbit"}
        axis.draw(panel, case.telemetry, case.telemetry.speed_deg_s, **style)
    panel.set(xlabel=axis.label, ylabel="rate (°/s)", ylim=(0, None), xlim=(0, None))
    legend_above(panel)
    return figure
