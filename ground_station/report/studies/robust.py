"""The report of the robust study."""

import math

import numpy as np
from matplotlib.figure import Figure

from ground_station.report.charts import COLOURS, INK, chart, legend_above
from ground_station.report.page import Page
from ground_station.report.studies import robust_sweeps
from ground_station.report.studies.cells import short, unbroken
from ground_station.report.studies.response import response_chart
from sim_reference.analysis.wording import listed
from sim_reference.studies.result_table import ResultTable
from sim_reference.studies.robust.actuator import is_shared
from sim_reference.studies.robust.problem import PENALTY, UNCERTAINTIES, discretised_plants
from sim_reference.studies.robust.study import PAPERS, ROBUST, Result

_UNITS = ("kg·m²", "N·m", "N·m", "s")


def conclusions(result: Result) -> list[str]:
    ours, optimum = result.figures(ROBUST), result.optimum
    kp, kd, ki = optimum.gains
    lines = [
        f"Robust gains: kp {kp:g}, kd {kd:g}, ki {ki:g}.",
        f"On {result.problem.fresh.count:,} fresh samples the error is {_spread(ours)}, "
        f"with {ours['mean_fuel_n_s']:.3g} N·s of fuel. The search kept the samples' mean within "
        f"{_limits(result)}; {ours['passing_percent']:.0f} % of the single samples pass.",
    ]
    for title, prefix in (("deterministic", "deterministic: "), ("paper's", PAPERS)):
        compared = {n: result.figures(n) for n in result.candidates if n.startswith(prefix)}
        if compared:
            name = min(
                compared,
                key=lambda n: (not compared[n]["within_limits"], compared[n]["objective_deg"]),
            )
            best = compared[name]
            lines.append(
                f"The best of the {title} gains ({name.removeprefix(prefix)}) give {_spread(best)}"
                f", with {best['mean_fuel_n_s']:.3g} N·s"
                + (", within those limits." if best["within_limits"] else ", and break a limit.")
            )
    if not ours["within_limits"]:
        lines.append("On those samples a mean is beyond its limit.")
    errors = result.candidates[ROBUST].errors
    squares = (errors - errors.mean()) ** 2
    if squares.max() > squares.sum() / 2:
        lines.append(
            f"One sample far out in a tail, with {math.degrees(errors[squares.argmax()]):.3g}° of "
            "error, makes most of that σ; compare with another --seed."
        )
    scenario = result.choice.scenario
    if not result.settings.bounded:
        lines.append("As in the paper, the search ignored the bounds on error, fuel and firings.")
    elif not (scenario.requirement and scenario.requirement.fuel_below_n_s):
        lines.append("The objective does not count fuel; requirement.fuel_below_n_s would cap it.")
    if not result.settings.anti_windup:
        lines.append("The search ran without anti-windup. The firmware always has it.")
    if not optimum.converged:
        lines.append(f"The search was still improving after {len(optimum.history)} generations.")
    if (optimum.gains[:2] > 0.98 * np.array(result.problem.gain_limits[:2])).any():
        lines.append("A gain is at its limit; study.gain_limits would let it go higher.")
    if is_shared(scenario.thrusters, result.problem.axis):
        lines.append("The search fired together nozzles that the firmware triggers one by one.")
    if scenario.panels or scenario.thrusters.resonance or len(scenario.pointed_axes) > 1:
        lines.append("The search saw one rigid axis, without panels or resonance.")
    return lines


def fill_page(page: Page, result: Result) -> None:
    problem, settings = result.problem, result.settings
    page.figure(
        response_chart(result.choice), "The robust gains in the simulator, with gyro noise."
    )
    page.heading("Deterministic and robust gains")
    draws = zip(UNCERTAINTIES, problem.fresh.nominal, problem.fresh.sigmas, _UNITS, strict=True)
    page.paragraph(
        "The method is that of Bohlouri and Jalali-Naini, Journal of Space Science and Technology "
        "10(4), 2017/18. "
        f"Gaussian uncertainty: {', '.join(f'{n} {m:.4g} ± {s:.4g} {u}' for n, m, s, u in draws)}. "
        f"The error is the mean of its size over the last {problem.manoeuvre.judged_s:g} s. The "
        f"objective is (mean + r·σ)/(1 + r) of it, with r = {settings.weight_ratio:g}. The nominal "
        f"plant and the samples' mean must stay within {_limits(result)}. A star marks gains whose "
        "mean breaks a limit on the fresh samples; Pass is the share of those that break none."
    )
    results = comparison_table(result)
    page.table(results.header, results.rows)
    page.figure(
        _fresh_errors(result),
        f"The error on {problem.fresh.count:,} fresh samples, and the progress of the search, "
        f"which used {problem.training.count:,} others.",
    )
    page.heading("Error against fuel on the nominal plant")
    page.figure(_front(result), "The Pareto front, and the step responses of four of the gains.")
    robust_sweeps.fill_page(page, result)


def comparison_table(result: Result) -> ResultTable:
    rows = []
    for name, candidate in result.candidates.items():
        found = result.figures(name)
        cells = (
            ", ".join(f"{gain:.4g}" for gain in candidate.gains),
            f"{found['nominal_error_deg']:.3f}",
            f"{found['mean_error_deg']:.3f} ± {found['sigma_error_deg']:.3f}",
            short(found["mean_fuel_n_s"]),
            f"{found['mean_overshoot_percent']:.1f}",
            f"{found['passing_percent']:.0f}",
            f"{found['objective_deg']:.4f}" + ("" if found["within_limits"] else " *"),
        )
        rows.append([name, *map(unbroken, cells)])
    errors = ("Nominal error, °", "Error, mean ± σ, °")
    costs = ("Fuel, N·s", "Overshoot, %", "Pass, %", unbroken("Objective, °"))
    return ResultTable(("Gains", "kp, kd, ki", *errors, *costs), rows)


def _limits(result: Result) -> str:
    error, fuel, overshoot, firings = result.problem.limits
    limits = {
        "{:.3g}° of peak error": math.degrees(error),
        "{:g} N·s": fuel,
        "{:g} firings": firings,
        "{:g} % of overshoot": 100 * overshoot,
    }
    return listed([text.format(limit) for text, limit in limits.items() if math.isfinite(limit)])


def _spread(figures: dict[str, float]) -> str:
    return f"{figures['mean_error_deg']:.3g}° ± {figures['sigma_error_deg']:.3g}°"


def _fresh_errors(result: Result) -> Figure:
    figure, (spread, search) = chart(1, 2, 3.6, width_ratios=(3, 2))
    names = list(result.candidates)
    errors = np.degrees([candidate.errors for candidate in result.candidates.values()]) + 1e-6
    least, low, middle, high, most = np.percentile(errors, (1, 25, 50, 75, 99), axis=1)
    colours = [*COLOURS[:4], *[COLOURS[7]] * (len(names) - 4)]
    spread.hlines(names, least, most, colours, linewidth=1)
    spread.hlines(names, low, high, colours, linewidth=8)
    spread.plot(middle, names, "|", color="white", markersize=8)
    spread.invert_yaxis()
    spread.set(xscale="log", xlabel="Error, °: quartiles, and 1 % to 99 %")
    history = np.array(result.optimum.history)
    allowed = np.where(history < PENALTY, np.degrees(history), np.nan)
    search.plot(np.arange(1, len(history) + 1), allowed, ".-")
    search.set(xlabel="Generation", ylabel="Best objective, °")
    return figure


def _front(result: Result) -> Figure:
    problem = result.problem
    figure, (front, steps) = chart(1, 2, 3.8)
    errors, fuels = (result.front.costs * (180 / math.pi, 1)).T
    front.semilogx(errors, fuels, ".-", color=INK, linewidth=0.8, label="front")
    papers = [result.figures(name) for name in result.candidates if name.startswith(PAPERS)]
    if papers:
        places = [
            [found[key] for found in papers] for key in ("nominal_error_deg", "nominal_fuel_n_s")
        ]
        front.plot(*places, "x", color=COLOURS[7], label="the paper's gains")
    nominal = discretised_plants(problem.manoeuvre, problem.nominal)
    for colour, name in zip(COLOURS[:4], result.candidates, strict=False):
        found = result.figures(name)
        front.plot(found["nominal_error_deg"], found["nominal_fuel_n_s"], "o", color=colour)
        angle = nominal.trace(problem.controllers(result.candidates[name].gains[None])[0])
        time = np.arange(len(angle)) * problem.manoeuvre.tick_s
        steps.plot(time, np.degrees(angle), color=colour, label=name)
    steps.axhline(math.degrees(problem.manoeuvre.step_rad), color=INK, linestyle=":")
    front.set(xlabel="Error, °", ylabel="Fuel, N·s")
    steps.set(xlabel="Time, s", ylabel="Angle turned, °")
    legend_above(front)
    steps.legend(frameon=False)
    return figure
