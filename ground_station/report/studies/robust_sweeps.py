"""The parts of the robust study's report for its optional sweeps."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ground_station.report.charts import COLOURS, chart
from ground_station.report.page import Page
from sim_reference.studies.result_table import ResultTable
from sim_reference.studies.robust import paper
from sim_reference.studies.robust.study import Result
from sim_reference.studies.robust.sweeps import ERRORS, GAINS

Rows = list[dict[str, Any]]
_LABELS = ("Mean error, °", "σ of the error, °")


def fill_page(page: Page, result: Result) -> None:
    swept = {name: _named(results) for name, results in result.sweeps.items()}
    if rows := swept.get("thresholds"):
        page.heading("The trigger's thresholds")
        papers = result.problem.is_the_papers
        page.figure(
            _thresholds(rows, papers),
            "The nominal plant with the scenario's own gains."
            + " The frame is the range that the paper prefers." * papers,
        )
    if rows := swept.get("weights"):
        page.heading("The weight of σ against the mean")
        page.figure(_weights(rows), "Gains optimised anew at each point, on fresh samples.")
    if rows := swept.get("budget"):
        page.heading("The error budget")
        page.table(
            ("Uncertainty", "Gains", "kp, kd, ki", *_LABELS),
            [
                (
                    row["uncertainty"],
                    row["gains"],
                    ", ".join(f"{row[key]:g}" for key in GAINS),
                    *(f"{row[key]:.3g}" for key in ERRORS),
                )
                for row in rows
                if row["sigma_scale"] == 1
            ],
        )
        page.figure(
            _over_scales(rows, "uncertainty", "{}"),
            "Each uncertainty alone, then all four. The deterministic gains are the front's knee.",
        )
    if rows := swept.get("rates"):
        page.heading("The sampling rate")
        page.figure(_over_scales(rows, "rate_hz", "{} Hz"), "The same gains at each rate.")


def _named(results: ResultTable) -> Rows:
    return [dict(zip(results.header, row, strict=True)) for row in results.rows]


def _grouped(rows: Rows, key: str) -> dict[Any, Rows]:
    groups: dict[Any, Rows] = {}
    for row in rows:
        groups.setdefault(row[key], []).append(row)
    return groups


def _column(rows: Rows, key: str) -> np.ndarray:
    return np.array([row[key] for row in rows])


def _thresholds(rows: Rows, papers: bool) -> Figure:
    ons, ratios = (np.unique(_column(rows, key)) for key in ("on_nm", "off_ratio"))
    titles = {"fuel_n_s": "Fuel, N·s", "firings": "Firings", "error_deg": "Error, °"}
    figure, panels = chart(1, 3, 3.2, sharey=True)
    for panel, (key, title) in zip(panels, titles.items(), strict=True):
        values = np.maximum(_column(rows, key), 1e-4).reshape(len(ratios), len(ons))
        scale = LogNorm(values.min(), 1.001 * values.max())
        figure.colorbar(panel.pcolormesh(ons, ratios, values, norm=scale), ax=panel)
        panel.set(title=title, xlabel="$U_{on}$, N·m")
        if papers:
            (left, right), (low, high) = paper.PREFERRED_ON_NM, paper.PREFERRED_OFF_RATIO
            frame = Rectangle((left, low), right - left, high - low, fill=False, color="white")
            panel.add_patch(frame)
    panels[0].set_ylabel("$U_{off}/U_{on}$")
    return figure


def _weights(rows: Rows) -> Figure:
    figure, panels = chart(1, 2, 3.4)
    for panel, key, label in zip(panels, ERRORS, _LABELS, strict=True):
        for name, group in _grouped(rows, "uncertainty").items():
            panel.plot(_column(group, "weight_ratio"), _column(group, key), "o-", label=name)
        panel.set_xscale("symlog", linthresh=0.1)
        panel.set(xlabel="Weight ratio", ylabel=label, yscale="log")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper left", ncols=5, frameon=False
    )
    return figure


def _over_scales(rows: Rows, by: str, title: str) -> Figure:
    groups = _grouped(rows, by)
    figure, panels = chart(2, len(groups), 4.8, sharex=True, sharey="row")
    colours = dict(zip(_grouped(rows, "gains"), COLOURS, strict=False))
    for column, (name, group) in enumerate(groups.items()):
        for panel, key in zip(panels[column :: len(groups)], ERRORS, strict=True):
            for gains, line in _grouped(group, "gains").items():
                points = _column(line, "sigma_scale"), _column(line, key)
                panel.semilogy(*points, "o-", color=colours[gains], markersize=3, label=gains)
        panels[column].set_title(title.format(name), fontsize="medium")
    for panel, label in zip(panels[:: len(groups)], _LABELS, strict=True):
        panel.set_ylabel(label)
    figure.supxlabel("Uncertainty, as a multiple of its σ", fontsize="medium")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper left", ncols=5, frameon=False
    )
    return figure
