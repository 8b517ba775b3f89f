"""The charts of a run's report."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ground_station.report import replay_words
from ground_station.report.charts import COLOURS, INK, chart, legend_above, thinned
from ground_station.run_folder.run import Run
from sim_reference.diagnosis.comparison import Comparison, Replay
from sim_reference.numerics.arrays import Floats
from sim_reference.simulator.telemetry import FIELDS, RATES, Telemetry

MEASURED = {"label": "measured", "color": INK, "linewidth": 2.2}
CLOSED = {
    "label": "closed loop",
    "color": COLOURS[5],
    "linewidth": 1.4,
    "dashes": (4, 2),
    "zorder": 3,
}
LOGGED = {"label": "logged commands", "color": COLOURS[3], "linewidth": 1.3}
FRICTIONLESS = {"label": "no friction", "color": COLOURS[4], "linewidth": 1.6}
_CLOSE_UP_S = 40.0


class TimeAxis:
    """Minutes for a long run, seconds for a short one; lines break at gaps."""

    def __init__(self, span_s: float) -> None:
        self.scale, self.label = (60, "time (min)") if span_s > 300 else (1, "time (s)")

    def draw(self, panel: Axes, telemetry: Telemetry, values: Floats, **style: Any) -> None:
        gaps = telemetry.gaps()
        time, values = thinned(telemetry.time_s, values)
        breaks = np.searchsorted(time, telemetry.time_s[gaps])
        panel.plot(
            np.insert(time, breaks, np.nan) / self.scale, np.insert(values, breaks, np.nan), **style
        )

    def draw_axes(self, panel: Axes, telemetry: Telemetry, values: Floats, **style: Any) -> None:
        """Three columns, as x, y and z."""
        for axis, column in zip("xyz", values.T, strict=True):
            self.draw(panel, telemetry, column, label=axis, **{"linewidth": 1, **style})


def own_style(run: Run) -> dict[str, Any]:
    return MEASURED | ({"label": "simulated"} if run.manifest["kind"] == "simulation" else {})


def replayed(comparison: Comparison | None) -> list[tuple[Replay, dict[str, Any]]]:
    """The replays worth drawing, each with its style."""
    if comparison is None:
        return []
    return [
        (replay, (CLOSED if name == "closed loop" else LOGGED) | {"label": name})
        for name, pick in replay_words.replays(comparison, both=False).items()
        if (replay := pick(comparison))
    ]


def speed_chart(run: Run, comparison: Comparison | None) -> Figure:
    curves = [(run.telemetry, own_style(run))]
    curves += [(replay.telemetry, style) for replay, style in replayed(comparison)]
    if comparison is not None and comparison.frictionless is not None:
        curves.append((comparison.frictionless.telemetry, FRICTIONLESS | {"linestyle": "--"}))
    figure, (panel,) = chart(height=3.8)
    axis = TimeAxis(run.telemetry.time_s[-1])
    for telemetry, style in curves:
        axis.draw(panel, telemetry, telemetry.speed_deg_s, **style)
    requirement = run.scenario.requirement if run.scenario else None
    if requirement is not None and (limit := requirement.rate_below_deg_s):
        panel.axhline(limit, color=COLOURS[2], linestyle=":", label=f"{limit:g} °/s")
    panel.set(xlabel=axis.label, ylabel="rate (°/s)", ylim=(0, None), xlim=(0, None))
    legend_above(panel)
    return figure


def rates_chart(run: Run, comparison: Comparison | None) -> Figure:
    turned = [name for name in RATES if run.telemetry[name].any()] or list(RATES)
    figure, panels = chart(len(turned), height=1.2 + 1.4 * len(turned), sharex=True)
    axis = TimeAxis(run.telemetry.time_s[-1])
    for panel, name in zip(panels, turned, strict=True):
        axis.draw(panel, run.telemetry, run.telemetry[name], **(MEASURED | {"linewidth": 1.6}))
        for replay, style in replayed(comparison):
            shown = replay.telemetry.rows(replay.telemetry.time_s <= run.telemetry.time_s[-1])
            axis.draw(panel, shown, shown[name], alpha=0.85, **(style | {"linewidth": 0.9}))
        panel.set_ylabel(f"{'xyz'[RATES.index(name)]} (°/s)")
    if comparison is not None:
        legend_above(panels[0])
    panels[-1].set_xlabel(axis.label)
    return figure


def residual_chart(comparison: Comparison) -> Figure:
    replays = replayed(comparison)
    figure, panels = chart(len(replays), height=0.8 + 1.7 * len(replays), sharex=True)
    axis = TimeAxis(comparison.measured.time_s[-1])
    for panel, (replay, style) in zip(panels, replays, strict=True):
        axis.draw_axes(panel, comparison.measured, replay.residual_deg_s, alpha=0.8)
        panel.set_ylabel(f"{style['label'].replace(', ', chr(10))}\n(°/s)")
    legend_above(panels[0])
    panels[-1].set_xlabel(axis.label)
    return figure


def signals_chart(telemetry: Telemetry, labels: Mapping[str, str], scale: float = 1.0) -> Figure:
    """A row for each of these columns: the whole run, and beside it its first seconds."""
    close_up = telemetry.rows(telemetry.time_s <= telemetry.time_s[0] + _CLOSE_UP_S)
    views = [telemetry, close_up] if len(close_up) < len(telemetry) / 2 else [telemetry]
    height, ratios = 1.2 + len(labels), [3, 1][: len(views)]
    figure, panels = chart(
        len(labels), len(views), height, sharex="col", sharey="row", width_ratios=ratios
    )
    for column, view in enumerate(views):
        axis = TimeAxis(view.time_s[-1] - view.time_s[0])
        for row, (panel, name) in enumerate(zip(panels[column :: len(views)], labels, strict=True)):
            style = {"color": COLOURS[row % len(COLOURS)], "linewidth": 0.9}
            axis.draw(panel, view, scale * view[name], drawstyle="steps-post", **style)
            if column == 0:
                panel.set_ylabel(labels[name])
        panel.set_xlabel(axis.label)
    return figure


def field_chart(telemetry: Telemetry) -> Figure:
    return signals_chart(telemetry, {name: f"{name[4]} (µT)" for name in FIELDS})


def cage_chart(cage: Telemetry) -> Figure:
    figure, (asked, currents) = chart(2, height=3.8, sharex=True)
    axis = TimeAxis(cage.time_s[-1])
    source = "current" if cage.has("current_x_a") else "set"  # not every supply reads back
    for letter, width in zip("xyz", (3.6, 2.2, 1.0), strict=True):  # equal values all show
        axis.draw(asked, cage, cage[f"asked_{letter}_ut"], label=letter, linewidth=width)
        axis.draw(currents, cage, cage[f"{source}_{letter}_a"], linewidth=width)
    asked.set_ylabel("asked (µT)")
    currents.set(xlabel=axis.label, ylabel="set (A)" if source == "set" else "read back (A)")
    legend_above(asked)
    return figure
