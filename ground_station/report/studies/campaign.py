"""The report of a campaign, and its conclusions in words."""

import math

import numpy as np

from ground_station.report.page import Page, Tone
from ground_station.report.panels import Chart, Panel, Trace
from sim_reference.analysis.verdict import clock_text
from sim_reference.scenario.files import as_toml
from sim_reference.studies.campaign.spread import CHOICE
from sim_reference.studies.campaign.tally import CONFIDENCE, KEPT_RUNS, PERCENTILES, Band, Tally
from sim_reference.studies.campaign.trial import Campaign

_MEASURES = {
    "settle_time_s": ("Settling time", "s"),
    "final_rate_deg_s": ("Final rate", "°/s"),
    "error_deg": ("Pointing error", "°"),
    "fuel_n_s": ("Fuel", "N·s"),
}
_MOST_PANELS = 9


def conclusions(tally: Tally) -> list[str]:
    first = tally.measures[0]
    lines = [f"{tally.runs} runs. The scenario sets no requirement, so none is judged."]
    if tally.judged:
        low, high = tally.pass_interval()
        passed, aborted = tally.verdicts["pass"], tally.verdicts["aborted"]
        shown = f".{max(math.ceil(math.log10(tally.runs)) - 2, 1)}%"  # so that one run shows
        lines = [
            f"{passed} of {tally.runs} runs pass: {passed / tally.runs:{shown}} "
            f"({low:{shown}} to {high:{shown}} at {CONFIDENCE:.0%} confidence)."
            + (f" The bench aborted {aborted}." if aborted else "")
        ]
    marks = tally.percentiles(first)
    lines.append(
        f"{_MEASURES[first][0]}: median {_text(first, marks[50])}, "
        f"95th percentile {_text(first, marks[95])}, worst run {_text(first, tally.worst[first])}."
    )
    top = tally.influences()[0]
    lines.append(
        f"{top.key} matters most: it explains {top.share:.0%} of the spread."
        if top.significant
        else "No key's effect stands out from chance in this many runs."
    )
    for name, band in tally.best_bands().items():
        if band.runs == tally.runs or (tally.judged and not band.pass_share):
            continue  # the runs prefer no value
        passing = f"{band.pass_share:.0%} of {band.runs} runs pass, " if tally.judged else ""
        median = f"median {_text(first, band.median)}"
        key, values = name.removesuffix(CHOICE), _span(tally, name, band)
        lines.append(f"{key} does best at {values}: {passing}{median}.")
    if tally.refused:
        lines.append(f"{tally.refused} draws made an impossible scenario and were drawn again.")
    return lines


def campaign_page(campaign: Campaign, tally: Tally, repeat: str, firmware: bool) -> Page:
    place = "on the virtual bench, firmware in the loop" if firmware else "in the simulator"
    page = Page(
        f"Campaign: {campaign.scenario.name}", f"{tally.runs} runs {place}, seed {campaign.seed}"
    )
    verdict, *rest = conclusions(tally)
    word, tone = _banner(tally)
    page.banner(word, verdict, tone)
    for line in rest:
        page.paragraph(line)

    page.heading("Results")
    page.table(
        ("Percentile", *(f"{p} %" for p in PERCENTILES), "Worst run"),
        [
            (
                _MEASURES[name][0],
                *(_text(name, value) for value in tally.percentiles(name).values()),
                _text(name, tally.worst[name]),
            )
            for name in tally.measures
        ],
    )
    # Where hardly a run settles, how far they got says more.
    reached = np.isfinite(tally.measure(tally.measures[0])).mean() >= 0.1
    shown = tally.measures[0 if reached or len(tally.measures) == 1 else 1]
    sample = f" The charts show the first {KEPT_RUNS:,} runs." if tally.runs > KEPT_RUNS else ""
    caption = "A histogram of the runs, and their cumulative distribution."
    page.chart(Chart("distribution", caption + sample, _distribution(tally, shown), columns=2))

    page.heading("What matters")
    hows = {spread.key: spread.how for spread in campaign.spreads}
    page.table(
        ("Key", "Drawn as", "Share of the spread that it explains alone"),
        [
            (i.key, hows[i.key], f"{i.share:.0%}" + ("" if i.significant else " (may be chance)"))
            for i in tally.influences()
        ],
    )
    caption = (
        "Each run's result against the value that it drew, and a line through the medians. "
        "A run that has no result, such as one that never settles, stands along the top."
    )
    panels = _scatter(tally, shown)
    page.chart(Chart("influences", caption, panels, columns=min(len(panels), 3)))
    for name in tally.best_bands():
        page.heading(f"Choosing {name.removesuffix(CHOICE)}")
        first = tally.measures[0]
        page.table(
            ("Value", "Runs", "Pass", f"Median {_MEASURES[first][0].lower()}"),
            [
                (
                    _span(tally, name, band),
                    band.runs,
                    f"{band.pass_share:.0%}" if tally.judged else "–",
                    _text(first, band.median),
                )
                for band in tally.bands(name)
            ],
        )

    page.heading(f"The worst case: run {tally.worst_run}")
    drawn = campaign.draw(tally.worst_run).values
    rows = [(name.removesuffix(CHOICE), tally.value_text(name, v, 5)) for name, v in drawn.items()]
    page.table(("Key", "Drawn"), rows)
    page.listing("To repeat it", repeat, folded=False)
    page.listing("The scenario before any draw", as_toml(campaign.scenario))
    return page


def _banner(tally: Tally) -> tuple[str, Tone]:
    if not tally.judged:
        return "done", "plain"
    if tally.verdicts["pass"] == tally.runs:
        return "all pass", "good"
    return ("some fail", "warning") if tally.verdicts["pass"] else ("all fail", "bad")


def _text(measure: str, value: float) -> str:
    if not math.isfinite(value):
        return "never" if measure == "settle_time_s" else "unknown"
    unit = _MEASURES[measure][1]
    return clock_text(value) if unit == "s" else f"{value:.3g}{'' if unit == '°' else ' '}{unit}"


def _span(tally: Tally, name: str, band: Band) -> str:
    return " to ".join(tally.value_text(name, end) for end in sorted({band.low, band.high}))


def _in_units(tally: Tally, measure: str) -> tuple[np.ndarray, str, str]:
    values, (label, unit) = tally.measure(measure), _MEASURES[measure]
    if unit == "s" and values[np.isfinite(values)].max(initial=0) > 300:
        values, unit = values / 60, "min"
    return values, label, unit


def _distribution(tally: Tally, measure: str) -> list[Panel]:
    values, label, unit = _in_units(tally, measure)
    known = np.sort(values[np.isfinite(values)])
    counts, edges = np.histogram(known.round(9), min(max(math.isqrt(len(known)), 5), 40))
    bars = Trace("", np.r_[edges[0], edges], np.r_[0.0, counts, 0.0], 0, line="steps")
    reached = np.arange(1, len(known) + 1) * 100 / len(values)
    shares, x_title = Trace("", known, reached, 0, line="steps"), f"{label} ({unit})"
    return [
        Panel("Runs", "", [bars], scale="from zero", height=1.3, x_title=x_title),
        Panel("Cumulative share", "%", [shares], value_range=(0, 102), height=1.3, x_title=x_title),
    ]


def _scatter(tally: Tally, measure: str) -> list[Panel]:
    order = [influence.key for influence in tally.influences()]
    names = sorted(tally.names, key=lambda name: order.index(tally.owner(name)))[:_MOST_PANELS]
    values, label, unit = _in_units(tally, measure)
    known, passed = np.isfinite(values), tally.passed
    least, most = (values[known].min(), values[known].max()) if known.any() else (0, 1)
    heights = np.where(known, values, most + 0.08 * (most - least or most))
    kinds = (("passed" if tally.judged else "run", passed, 0), ("failed", ~passed, 3))
    panels = []
    for name in names:
        drawn = tally.drawn(name)
        traces = [
            Trace(word, drawn[which], heights[which], colour, line="dots")
            for word, which, colour in kinds
            if which.any()
        ]
        medians = np.array([np.median((drawn[g], heights[g]), axis=1) for g in tally.groups(name)])
        traces.append(Trace("median", medians[:, 0], medians[:, 1], width=1.5))
        low, high = drawn.min(), drawn.max()
        wide = bool(low > 0 and high > 15 * low and np.median(drawn) < high / 4)
        panels.append(Panel(label, unit, traces, height=1.3, x_title=name, x_log=wide))
    return panels
