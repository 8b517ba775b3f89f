"""The report of the PWPF study."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ground_station.report.charts import COLOURS, INK, chart, legend_above
from ground_station.report.page import Page
from ground_station.report.studies.pwpf_surfaces import AXES, MEASURES, held_values, surface_chart
from ground_station.report.studies.response import response_chart
from sim_reference.studies.pwpf import paper
from sim_reference.studies.pwpf.candidates import MAX_IDLE_DUTY
from sim_reference.studies.pwpf.noise_density import noise_density
from sim_reference.studies.pwpf.regions import ALL, ANALYSES, BOTH, LEVELS, Plot, Span
from sim_reference.studies.pwpf.study import Result
from sim_reference.studies.result_table import ResultTable

_SIGNS = {
    "time_constant_s": "T_f, s",
    "threshold": "u",
    "off_ratio": "U_off/U_on",
    "hysteresis": "h",
    paper.WIDTH: "Width in h",
}
_TITLES = ("Zero input", "Static input", "Dynamic input")


def conclusions(result: Result) -> list[str]:
    values, noise = result.choice.values, result.gyro.noise_deg_s
    lines = [
        f"For a noise density of {result.density:g}: threshold {values['pwpf.threshold']:g}, "
        f"off ratio {values['pwpf.off_ratio']:g}, "
        f"time constant {values['pwpf.time_constant_s']:g} s."
    ]
    if result.settings.noise_density is None:
        lines.append(f"That density follows from a gyro noise of {noise:.3g} °/s.")
    else:
        lines.append(
            f"The closed loop was simulated with the scenario's gyro noise of {noise:.3g} °/s, "
            f"which is a density of {noise_density(result.choice.scenario, noise):g}."
        )
    best = result.candidate
    place = "in" if best.preferred else "outside"
    lines.append(
        f"The choice lies {place} the 70 % region of all three analyses, and noise alone fires it "
        f"{best.idle_duty:.1%} of the time."
        + (" No modulator tried is quieter: filter the noise." * (best.idle_duty > MAX_IDLE_DUTY))
    )
    held = result.sweeps["off_ratio"].span(result.density, LEVELS[0])
    lines.append(
        f"At its threshold and time constant, preferred off ratios are {_text(best.off_ratios)}."
        f" At those of the paper's tables, {paper.HELD_THRESHOLD:g} and "
        f"{paper.HELD_TIME_CONSTANT_S:g} s, they are {_text(held)}."
    )
    axes = result.choice.scenario.pointed_axes
    raised = [
        f"{key[4:6]} to {', '.join(f'{gains[axis]:g}' for axis in axes)}"
        for key, gains in values.items()
        if key.startswith("pid.")
    ]
    if raised:
        gains = " and ".join(raised)
        lines.append(f"Its dead zone is wider than the scenario's, so the study raises {gains}.")
    return lines


def fill_page(page: Page, result: Result) -> None:
    settings = result.settings
    page.figure(
        response_chart(result.choice),
        "The choice in a closed loop. Of the quiet modulators along the preferred region's edge, "
        "it keeps the requirement by the widest margin.",
    )
    page.heading("Design charts")
    page.paragraph(
        "The modulator is normalised: u = U_on/(K·U_m) and h = (U_on − U_off)/(K·U_m). A value is "
        "preferred if fuel and firings both lie in the lower 70 % (or 90 %) of their plots. The "
        "rule is relative, so a preferred modulator may still fire on noise alone."
    )
    page.figure(
        _design_charts(result),
        "Preferred at 70 % by all three analyses: to the right of the line for your time "
        "constant, and below h = u. The star is the choice, which must also be preferred in a "
        "sweep of the off ratio alone, as in the tables below.",
    )
    page.heading("Fuel and firings")
    for analysis, title in enumerate(_TITLES):
        plots = result.sweeps if analysis else result.zero
        worst = ", at the worst frequency of a unit sine" if ANALYSES[analysis] == "dynamic" else ""
        page.figure(
            _curves(plots, analysis),
            f"{title}: means of {settings.runs} runs of {settings.duration_s:g} s{worst}. "
            "Each column's title gives the values that are held.",
        )
    page.figure(
        surface_chart(result.surfaces),
        "Over two parameters at a time, as in the paper's figures 10 to 12, 14 and 15. The noise "
        "and the off ratio of the static surfaces are assumed.",
    )
    page.heading("Preferred regions")
    page.figure(
        _regions(result),
        "Against the noise density, for each analysis and their intersection. "
        "Dark: the 70 % region; light: the 90 % region.",
    )
    if result.limits:
        page.heading("The output limit")
        page.figure(
            _limits(result),
            "The lower end (solid) and upper end (dashed) of the 70 % region of all three "
            "analyses, for each rate at which the trigger is read.",
        )
    page.heading("Beside the paper")
    page.paragraph(
        "Jalali Naini and Bohlouri, Modares Mechanical Engineering 16(12), 2016. Each cell gives "
        "the paper's region, then ours. In tables 3 to 6 our limits on T_f and u are lower, "
        "probably through three choices that the paper does not state. We hold the output inside "
        "the modulator's loop, as the board does; we set the cut anew for each φ; and our sweeps "
        "start near zero, where the plots peak. "
        f"In tables 5 and 6, h is a width: {paper.HELD_THRESHOLD:g} times that of the off ratios."
    )
    if result.recipe:
        page.paragraph(_recipe_text(result))
    for number, table in enumerate(paper.TABLES, 1):
        page.paragraph(f"Table {number}: {table.title}")
        results = paper_table(result, table)
        page.table(results.header, results.rows)


def paper_table(result: Result, table: paper.PaperTable) -> ResultTable:
    pairs = result.beside_paper(table)
    columns = [[f"{_text(theirs)} / {_text(ours)}" for theirs, ours in p] for p in pairs.values()]
    fitted = result.by_recipe(table)
    columns += [[*map(_text, spans)] for spans in fitted.values()]
    rows = zip((f"{density:g}" for density in table.densities), *columns, strict=True)
    titles = *(_SIGNS[name] for name in pairs), *(f"Fitted {_SIGNS[name]}" for name in fitted)
    return ResultTable(("φ", *titles), list(rows))


def _recipe_text(result: Result) -> str:
    """A sweep that leaves nothing counts as a limit of 1."""
    errors = [
        [abs(((span.low or 0) if span else 1) - (theirs.low or 0)) for span in (ours, fitted)]
        for table in paper.TABLES
        for name, spans in result.by_recipe(table).items()
        for (theirs, ours), fitted in zip(result.beside_paper(table)[name], spans, strict=True)
    ]
    before, after = np.mean(errors, axis=0)
    return (
        "The fitted columns follow a recipe that was found by fitting it to these tables, so their "
        "agreement is no validation. The output is held outside the modulator's loop, sweeps start "
        "at 0.1, the least noise sets the cut for all, and curves that vary by under 15 % are "
        f"ignored. The lower limits then differ from the paper's by {after:.3f} on average, and "
        f"ours by {before:.3f}. It does not give the other columns, nor tables 1 and 2."
    )


def _text(span: Span | None) -> str:
    if span is None:
        return "none"
    if span.low is not None and span.low == span.high:
        return f"{span.low:.3g}"
    if span.low is None:
        return "any" if span.high is None else f"< {span.high:.3g}"
    return f"> {span.low:.3g}" if span.high is None else f"{span.low:.3g}–{span.high:.3g}"


def _design_charts(result: Result) -> Figure:
    densities = [result.density, *[d for d in (1e-4, *paper.CHARTED) if d != result.density][-5:]]
    figure, panels = chart(2, 3, 6.0, sharex=True, sharey=True)
    edges: list[float] = []
    for panel, density in zip(panels, densities, strict=False):
        panel.fill_between([0, 1], [0, 1], 1, color="#f1f3f5")
        for colour, (lag, plot) in zip(COLOURS, result.charts.items(), strict=False):
            _, ons, ratios = plot.sweep.modulators()
            heights = plot.height(density)
            panel.plot([], [], color=colour, label=f"$T_f$ = {lag:g} s")
            if (cut := ons[heights > LEVELS[0]]).size:
                panel.contour(ons, ons * (1 - ratios), heights, LEVELS[:1], colors=colour)
                edges.append(cut.max())
        panel.set_title(f"φ = {density:g}")
    values = result.choice.values
    on = values["pwpf.threshold"]
    panels[0].plot(on, on * (1 - values["pwpf.off_ratio"]), "*", color=INK, markersize=12)
    reach = min(1.15 * max(0.2, on, *edges), 1)
    panels[0].set(title=f"Your noise, φ = {result.density:g}", xlim=(0, reach), ylim=(0, reach))
    panels[0].legend(frameon=False, loc="upper left")
    for panel in panels:
        panel.set(xlabel=AXES["threshold"], ylabel=AXES["hysteresis"])
        panel.label_outer()
    return figure


def _curves(plots: dict[str, Plot], analysis: int) -> Figure:
    shown = list(plots.values())[:3]
    densities = paper.LOW_DENSITIES if analysis else paper.HIGH_DENSITIES
    figure, panels = chart(2, 3, 4.6, sharex="col")
    for measure in BOTH:
        for panel, plot in zip(panels[3 * measure :], shown, strict=False):
            shades = colormaps["viridis"](np.linspace(0.85, 0, len(densities)))
            for density, shade in zip(densities, shades, strict=True):
                values = plot.of(analysis, density)[:, measure]
                panel.plot(plot.sweep.values, values, color=shade, label=f"φ = {density:g}")
            if measure:
                panel.set_xlabel(AXES[plot.sweep.parameter])
            else:
                panel.set_title(held_values(plot), fontsize="medium")
        panels[3 * measure].set_ylabel(MEASURES[measure])
    panels[0].legend(frameon=False, fontsize="small")
    return figure


def _ends(plot: Plot, level: int, analyses: tuple[int, ...]) -> np.ndarray:
    """The low and high ends for each of the paper's densities."""
    values, ends = plot.sweep.values, []
    for density in paper.DENSITIES:
        if (span := plot.span(density, level, analyses)) is None:
            ends.append((math.nan, math.nan))
        else:
            ends.append((span.low or values[0], values[-1] if span.high is None else span.high))
    return np.array(ends).T


def _against_density(panel: Axes, plot: Plot) -> None:
    panel.set(xscale="log", ylim=(0, plot.sweep.values[-1]))


def _regions(result: Result) -> Figure:
    figure, panels = chart(4, 4, 7.2, sharex=True, sharey="row")
    columns = {**{title: (index,) for index, title in enumerate(_TITLES)}, "All three": ALL}
    for row, (name, plot) in enumerate(result.sweeps.items()):
        for panel, (title, analyses) in zip(panels[4 * row :], columns.items(), strict=False):
            colour = COLOURS[2 if analyses == ALL else 0]
            for level in LEVELS:
                low, high = _ends(plot, level, analyses)
                panel.fill_between(paper.DENSITIES, low, high, color=colour, alpha=0.3, linewidth=0)
            _against_density(panel, plot)
            panel.set_title("" if row else title, fontsize="medium")
        panels[4 * row].set_ylabel(AXES[name])
    figure.supxlabel("Noise density φ", fontsize="medium")
    return figure


def _limits(result: Result) -> Figure:
    figure, panels = chart(1, 2, 3.2)
    for colour, (rate, plots) in zip(COLOURS, result.limits.items(), strict=False):
        for panel, (name, plot) in zip(panels, plots.items(), strict=True):
            low, high = _ends(plot, LEVELS[0], ALL)
            panel.plot(paper.DENSITIES, low, "o-", color=colour, markersize=3, label=f"{rate:g} Hz")
            if name == "off_ratio":
                panel.plot(paper.DENSITIES, high, "o--", color=colour, markersize=3)
            _against_density(panel, plot)
            panel.set(xlabel="Noise density φ", ylabel=AXES[name])
    legend_above(panels[0])
    return figure
