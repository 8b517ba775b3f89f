"""The report of the study of flexible panels."""

import math

import numpy as np
from matplotlib.figure import Figure

from ground_station.report.charts import COLOURS, INK, chart, legend_above
from ground_station.report.page import Page
from ground_station.report.studies.digits import short, unbroken
from ground_station.report.studies.response import response_chart
from sim_reference.simulator.telemetry import TIP
from sim_reference.studies.flex import (
    ACTUATORS,
    CONVERGED,
    NOTCHES,
    PAPER_CONVERGENCE_S,
    SUSTAINED,
    Result,
    ripple_deg_s,
)
from sim_reference.studies.result_table import ResultTable


def conclusions(result: Result) -> list[str]:
    notch = result.choice.scenario.notch
    advice = {
        "off": "No notch",
        "fixed": f"A fixed notch at {notch.frequency_rad_s:g} rad/s",
        "adaptive": f"An adaptive notch, starting from {notch.frequency_rad_s:g} rad/s",
    }
    lines = [f"{advice[notch.kind]}. The gyro sees the panels at {result.mode_rad_s:.3g} rad/s."]
    for actuator in ACTUATORS:
        tips = [
            f"{name} {short(case.median('rms_tip_mm'))}" + " (limit cycle)" * case.oscillates
            for (owner, name), case in result.cases.items()
            if owner == actuator
        ]
        lines.append(f"Tip in mm rms by notch, {actuator} actuator: {'; '.join(tips)}.")
    plain, resonant = (result.cases[name, NOTCHES[-1]].median("converged_s") for name in ACTUATORS)
    lines.append(
        f"A forgetting factor of {notch.forgetting:g} finds the mode soonest on average: a median "
        f"of {_seconds(plain)}, and {_seconds(resonant)} at resonance."
    )
    return lines


def fill_page(page: Page, result: Result) -> None:
    page.figure(response_chart(result.choice), "The choice, with the scenario's own actuator.")
    page.heading("With and without a notch")
    page.paragraph(
        f"Medians of {result.settings.runs} runs with a gyro noise of "
        f"{result.gyro.noise_deg_s:g} °/s. A limit cycle means that the valves are open for over "
        f"{SUSTAINED:.0%} of the run's last quarter. The choice passes most often, has one with "
        "neither actuator if it can, and then moves the tip least."
    )
    results = case_table(result)
    page.table(results.header, results.rows)
    page.figure(
        _traces(result, tip=True),
        "The deflection of a panel's tip. A limit cycle has its own scale.",
    )
    page.figure(_traces(result, tip=False), "The ripple on the body's rate.")
    page.heading("Finding the mode")
    published = " and ".join(f"{time:g} s" for time in PAPER_CONVERGENCE_S.values())
    page.figure(
        _convergence(result),
        f"The adaptive notch's estimate, and the time from which it stays within {CONVERGED:.0%} "
        f"of the mode: the median, and all runs. The published method reports about {published}.",
    )
    results = forgetting_table(result)
    page.table(results.header, results.rows)


def case_table(result: Result) -> ResultTable:
    header = ("Actuator", "Notch", "Loop", "Pass", "Peak tip, mm", "Tip, mm rms")
    shown = ("peak_tip_mm", "rms_tip_mm", "ripple_deg_s", "error_deg", "fuel_n_s")
    rows = [
        (
            *map(unbroken, (*key, "limit cycle" if case.oscillates else "settles")),
            f"{case.each('passed').mean():.0%}" if case.scenario.requirement else "–",
            *(short(case.median(measure)) for measure in shown),
        )
        for key, case in result.cases.items()
    ]
    return ResultTable((*header, "Ripple, °/s rms", unbroken("Error, °"), "Fuel, N·s"), rows)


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
    return ResultTable(("Forgetting factor", *titles[0], *titles[1]), rows)


def _factors(result: Result) -> list[float]:
    return sorted({factor for _, factor in result.forgetting})


def _seconds(time: float) -> str:
    return f"{time:.1f} s" if math.isfinite(time) else "never"


def _traces(result: Result, tip: bool) -> Figure:
    figure, panels = chart(len(ACTUATORS), len(NOTCHES), 4.2, sharex=True)
    settled = [
        p for p, case in zip(panels, result.cases.values(), strict=True) if not case.oscillates
    ]
    for panel in settled[1:]:
        panel.sharey(settled[0])
    for panel, (key, telemetry) in zip(panels, result.traces.items(), strict=True):
        actuator, notch = key
        ripple = ripple_deg_s(result.cases[key].scenario, telemetry, result.mode_rad_s)
        values, colour = 1000 * telemetry[TIP] if tip else ripple, COLOURS[NOTCHES.index(notch)]
        panel.plot(telemetry.time_s, values, color=colour, linewidth=0.6)
        if actuator == ACTUATORS[0]:
            panel.set_title(f"Notch: {notch}", fontsize="medium")
        if notch == NOTCHES[0]:
            panel.set_ylabel(
                f"{actuator.capitalize()} actuator\n{'Tip, mm' if tip else 'Ripple, °/s'}"
            )
    figure.supxlabel("Time, s", fontsize="medium")
    return figure


def _convergence(result: Result) -> Figure:
    figure, (estimates, times) = chart(1, 2, 3.3)
    factors, mode = _factors(result), result.mode_rad_s
    estimates.axhspan(mode * (1 - CONVERGED), mode * (1 + CONVERGED), color="#eef1f4", zorder=0)
    estimates.axhline(mode, color=INK, linestyle=":", linewidth=1)
    for colour, actuator in zip(COLOURS, ACTUATORS, strict=False):
        telemetry = result.traces[actuator, NOTCHES[-1]]
        estimates.plot(telemetry.time_s, telemetry["notch_rad_s"], color=colour, label=actuator)
        cases = [result.forgetting[actuator, factor] for factor in factors]
        times.plot([case.median("converged_s") for case in cases], "o-", color=colour)
        for place, case in enumerate(cases):
            each = case.each("converged_s")
            times.plot(np.full(len(each), place), each, ".", color=colour, alpha=0.3)
    estimates.set(xlabel="Time, s", ylabel="Notch frequency, rad/s")
    times.set_xticks(range(len(factors)), [f"{factor:g}" for factor in factors])
    times.set(xlabel="Forgetting factor", ylabel="Time to converge, s", ylim=(0, None))
    legend_above(estimates)
    return figure
