"""The report of the study of flexible panels."""

import math

import numpy as np
from matplotlib.figure import Figure

from ground_station.report.charts import COLOURS, INK, chart, legend_above
from ground_station.report.page import Page
from ground_station.report.studies.cells import short, unbroken
from ground_station.report.studies.response import response_chart
from sim_reference.analysis.wording import listed
from sim_reference.simulator.telemetry import TIP
from sim_reference.studies.flex.measures import CONVERGED, SUSTAINED, Case, ripple_deg_s
from sim_reference.studies.flex.study import (
    ACTUATORS,
    ADAPTIVE,
    CENTRE_RATIOS,
    NONE,
    PAPER_CONVERGENCE_S,
    WITH_MARGIN,
    Result,
)
from sim_reference.studies.result_table import ResultTable

_TRACED = (NONE, ADAPTIVE, WITH_MARGIN)


def conclusions(result: Result) -> list[str]:
    notch, mode = result.choice.scenario.notch, result.mode_rad_s
    advice = {
        "off": "No notch",
        "fixed": f"A fixed notch at {notch.frequency_rad_s:g} rad/s",
        "adaptive": f"An adaptive notch at {notch.centre_ratio:g} of its estimate, starting from "
        f"{notch.frequency_rad_s:g} rad/s",
    }
    lines = [f"{advice[notch.kind]}. The gyro sees the panels at {mode:.3g} rad/s."]
    ratio, margin = result.centre_ratio, result.stability.margin
    if math.isinf(margin(ratio)):
        lines.append("No notch frequency that was tried gives a limit cycle, with any actuator.")
    elif not margin(ratio):
        lines.append("No notch frequency has a margin from limit cycles with all three actuators.")
    else:
        lines.append(
            f"A notch at {ratio:g} of the mode can move by {margin(ratio):.1%} of that frequency "
            f"with no limit cycle on any actuator. One on the mode has "
            + (f"{margin(1):.1%}." if margin(1) else "no such margin.")
        )
    for actuator in ACTUATORS:
        cases = {
            name: result.cases[actuator, name] for name in dict.fromkeys((*_TRACED, result.notch))
        }
        tips = [
            f"{short(case.median('rms_tip_mm'))} ({'no notch' if name == NONE else name}"
            f"{', a limit cycle' * case.oscillates})"
            for name, case in cases.items()
        ]
        lines.append(f"With the {actuator} actuator the tip moves by {listed(tips)} mm rms.")
    if notch.kind == "fixed":
        lines.append(
            'If you doubt the panels\' frequency, set notch.kind = "adaptive": the scenario has '
            f"a centre ratio of {notch.centre_ratio:g} and λ = {notch.forgetting:g} for it."
        )
    return lines


def fill_page(page: Page, result: Result) -> None:
    page.figure(response_chart(result.choice), "The choice, with the scenario's own actuator.")
    page.heading("With and without a notch")
    slow = result.cases["slow", NONE].scenario.thrusters
    page.paragraph(
        f"Medians of {result.settings.runs} runs with a gyro noise of "
        f"{result.gyro.noise_deg_s:g} °/s. The slow actuator is assumed: a delay of "
        f"{slow.delay_s:g} s and a lag of {slow.lag_s:g} s. A limit cycle means that the valves "
        f"are open for over {SUSTAINED:.0%} of the run's last quarter. The filtered ripple is what "
        "the notch passes on to the controller. The choice passes most often, has the fewest limit "
        "cycles, keeps a margin, and then moves the tip least."
    )
    _table(page, case_table(result))
    page.figure(_traces(result, tip=True), "A panel's tip. A limit cycle has its own scale.")
    page.figure(
        _traces(result, tip=False), "The ripple on the body's rate, and in black after the notch."
    )
    page.heading("The stability margin")
    page.figure(
        _margins(result),
        "The worst run with a fixed notch at each frequency. A cross marks a limit cycle, and the "
        "shaded band has none. A notch below the mode gives phase lead at the mode; one above it "
        "adds to the actuator's lag. The margin is the distance to the band's edge.",
    )
    page.heading("Finding the mode")
    page.figure(
        _convergence(result),
        f"The adaptive notch's estimate, and the time from which it stays within {CONVERGED:.0%} "
        "of the mode: the median, and all runs. The notch is on its estimate here.",
    )
    _table(page, forgetting_table(result))
    page.heading("Beside the published claims")
    page.paragraph(
        "The published notch sits on its estimate. Each actuator has the forgetting factor that "
        "converges soonest with it. The slow valves were chosen so that PD alone leaves the mode "
        "vibrating, which is the paper's premise: agreement there is no validation."
    )
    _table(page, claims_table(result))


def case_table(result: Result) -> ResultTable:
    header = ("Actuator", "Notch", "Margin", "Pass", "Peak tip, mm", "Tip, mm rms")
    shown = ("peak_tip_mm", "rms_tip_mm", "ripple_deg_s", "filtered_ripple_deg_s")
    rows = [
        (
            *map(unbroken, (*key, _margin_text(case, result.margin(*key)))),
            f"{case.each('passed').mean():.0%}" if case.scenario.requirement else "–",
            *(short(case.median(measure)) for measure in (*shown, "error_deg", "fuel_n_s")),
        )
        for key, case in result.cases.items()
    ]
    ripples = ("Ripple, °/s rms", "Filtered, °/s rms")
    return ResultTable((*header, *ripples, unbroken("Error, °"), "Fuel, N·s"), rows)


def claims_table(result: Result) -> ResultTable:
    pairs = [[result.cases[actuator, name] for name in (NONE, ADAPTIVE)] for actuator in ACTUATORS]

    def lowered(measure: str) -> list[str]:
        figures = [[case.median(measure) for case in pair] for pair in pairs]
        return [f"{'yes' if b < a else 'no'}: {short(a)} → {short(b)}" for a, b in figures]

    def loop(case: Case) -> str:
        return "limit cycle" if case.oscillates else "stable"

    published = ", or ".join(f"{time:g} s" for time in PAPER_CONVERGENCE_S.values())
    times = [
        f"{_seconds(case.median('converged_s'))}, at λ = {case.scenario.notch.forgetting:g}"
        for _, case in pairs
    ]
    rows = [
        ("The notch lowers the tip's motion, mm rms", *lowered("rms_tip_mm")),
        ("It lowers the body's ripple, °/s", *lowered("ripple_deg_s")),
        ("It lowers the filtered ripple, °/s", *lowered("filtered_ripple_deg_s")),
        ("It makes a resonant loop stable", *(f"{loop(a)} → {loop(b)}" for a, b in pairs)),
        (f"It converges in {published} at resonance", *times),
    ]
    return ResultTable(("Claim", *(name.capitalize() for name in ACTUATORS)), rows)


def forgetting_table(result: Result) -> ResultTable:
    rows = []
    for factor in _factors(result):
        row = [f"{factor:g}"]
        for case in (result.forgetting[actuator, factor] for actuator in ACTUATORS):
            error = np.abs(case.each("estimate_rad_s") / result.mode_rad_s - 1).max()
            slowest = _seconds(case.each("converged_s").max())
            row += [f"{_seconds(case.median('converged_s'))} ({slowest})", f"{error:.1%}"]
        rows.append(row)
    titles = [(f"{name.capitalize()}: median (slowest)", "Worst final error") for name in ACTUATORS]
    return ResultTable(("Forgetting factor", *(title for pair in titles for title in pair)), rows)


def _table(page: Page, table: ResultTable) -> None:
    page.table(table.header, table.rows)


def _margin_text(case: Case, margin: float | None) -> str:
    if case.oscillates:
        return "limit cycle"
    return "–" if margin is None else "wide" if math.isinf(margin) else f"{margin:.1%}"


def _factors(result: Result) -> list[float]:
    return sorted({factor for _, factor in result.forgetting})


def _seconds(time: float) -> str:
    return f"{time:.1f} s" if math.isfinite(time) else "never"


def _traces(result: Result, tip: bool) -> Figure:
    keys = [(actuator, notch) for actuator in ACTUATORS for notch in _TRACED]
    figure, panels = chart(len(ACTUATORS), len(_TRACED), 5.4, sharex=True)
    stable = [p for p, key in zip(panels, keys, strict=True) if not result.cases[key].oscillates]
    for panel in stable[1:]:
        panel.sharey(stable[0])
    for panel, (actuator, notch) in zip(panels, keys, strict=True):
        telemetry, colour = result.traces[actuator, notch], COLOURS[ACTUATORS.index(actuator)]
        run = result.cases[actuator, notch].scenario, telemetry, result.mode_rad_s
        values = 1000 * telemetry[TIP] if tip else ripple_deg_s(*run)
        panel.plot(telemetry.time_s, values, color=colour, linewidth=0.6)
        if not tip and notch != NONE:
            panel.plot(telemetry.time_s, ripple_deg_s(*run, True), color=INK, linewidth=0.6)
        if actuator == ACTUATORS[0]:
            panel.set_title(f"Notch: {notch}", fontsize="medium")
        if notch == NONE:
            panel.set_ylabel(
                f"{actuator.capitalize()} actuator\n{'Tip, mm' if tip else 'Ripple, °/s'}"
            )
    figure.supxlabel("Time, s", fontsize="medium")
    return figure


def _margins(result: Result) -> Figure:
    figure, (panel,) = chart(height=3.4)
    stability, ratios = result.stability, np.array(CENTRE_RATIOS)
    stable = np.ones(len(ratios), dtype=bool)
    for colour, name in zip(COLOURS, ACTUATORS, strict=False):
        tips = np.array([stability.cases[name, r].each("rms_tip_mm").max() for r in CENTRE_RATIOS])
        cycles = np.isin(ratios, stability.unstable(name))
        panel.semilogy(ratios, tips, ".-", color=colour, label=name)
        panel.plot(ratios[cycles], tips[cycles], "x", color=colour)
        stable &= ~cycles
    band = {"color": "#eef1f4", "zorder": 0, "transform": panel.get_xaxis_transform()}
    panel.fill_between(ratios, 0, 1, where=stable, **band)  # type: ignore[arg-type]
    panel.axvline(1, color=INK, linestyle=":", linewidth=1, label="on the mode")
    panel.axvline(result.centre_ratio, color=INK, linewidth=1, label="with margin")
    panel.set(xlabel="Notch frequency / mode frequency", ylabel="Tip, mm rms")
    legend_above(panel)
    return figure


def _convergence(result: Result) -> Figure:
    figure, (estimates, times) = chart(1, 2, 3.3)
    factors, mode = _factors(result), result.mode_rad_s
    estimates.axhspan(mode * (1 - CONVERGED), mode * (1 + CONVERGED), color="#eef1f4", zorder=0)
    estimates.axhline(mode, color=INK, linestyle=":", linewidth=1)
    for colour, actuator in zip(COLOURS, ACTUATORS, strict=False):
        telemetry = result.traces[actuator, ADAPTIVE]
        estimates.plot(telemetry.time_s, telemetry["notch_rad_s"], color=colour, label=actuator)
        cases = [result.forgetting[actuator, factor] for factor in factors]
        times.plot([case.median("converged_s") for case in cases], "o-", color=colour)
        for place, case in enumerate(cases):
            each = case.each("converged_s")
            times.plot(np.full(len(each), place), each, ".", color=colour, alpha=0.3)
    estimates.set(xlabel="Time, s", ylabel="Estimate, rad/s")
    times.set_xticks(range(len(factors)), [f"{factor:g}" for factor in factors])
    times.set(xlabel="Forgetting factor", ylabel="Time to converge, s", ylim=(0, None))
    legend_above(estimates)
    return figure
