"""The charts of a run's report."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ground_station.report.charts import COLOURS, INK, chart, legend_above, thinned
from ground_station.run_folder.run import Run
from sim_reference.diagnosis.comparison import Comparison
from sim_reference.numerics.arrays import Floats
from sim_reference.simulator.telemetry import DUTIES, FIELDS, RATES, Telemetry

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


def speed_chart(run: Run, comparison: Comparison | None) -> Figure:
    curves = [(run.telemetry, own_style(run))]
    if comparison is not None:
        curves += [(comparison.closed.telemetry, CLOSED), (comparison.logged.telemetry, LOGGED)]
        if comparison.frictionless is not None:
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
    figure, panels = chart(3, height=5.4, sharex=True)
    axis = TimeAxis(run.telemetry.time_s[-1])
    for panel, name, letter in zip(panels, RATES, "xyz", strict=True):
        axis.draw(panel, run.telemetry, run.telemetry[name], **(MEASURED | {"linewidth": 1.6}))
        if comparison is not None:
            for replay, style in ((comparison.closed, CLOSED), (comparison.logged, LOGGED)):
                shown = replay.telemetry.rows(replay.telemetry.time_s <= run.telemetry.time_s[-1])
                axis.draw(panel, shown, shown[name], alpha=0.85, **(style | {"linewidth": 0.9}))
        panel.set_ylabel(f"{letter} (°/s)")
    if comparison is not None:
        legend_above(panels[0])
    panels[-1].set_xlabel(axis.label)
    return figure


def residual_chart(comparison: Comparison) -> Figure:
    figure, panels = chart(2, height=4.2, sharex=True)
    axis = TimeAxis(comparison.measured.time_s[-1])
    replays = {"logged commands": comparison.logged, "closed loop": comparison.closed}
    for panel, (name, replay) in zip(panels, replays.items(), strict=True):
        axis.draw_axes(panel, comparison.measured, replay.residual_deg_s, alpha=0.8)
        panel.set_ylabel(f"{name}\n(°/s)")
    legend_above(panels[0])
    panels[-1].set_xlabel(axis.label)
    return figure


def signals_chart(telemetry: Telemetry, names: Sequence[str], label: str) -> Figure:
    """A row for each axis: the whole run, and beside it its first seconds."""
    close_up = telemetry.rows(telemetry.time_s <= telemetry.time_s[0] + _CLOSE_UP_S)
    views = [telemetry, close_up] if len(close_up) < len(telemetry) / 2 else [telemetry]
    ratios = [3, 1][: len(views)]
    figure, panels = chart(3, len(views), 4.2, sharex="col", sharey=True, width_ratios=ratios)
    for column, view in enumerate(views):
        axis = TimeAxis(view.time_s[-1] - view.time_s[0])
        for row, panel in enumerate(panels[column :: len(views)]):
            style = {"color": COLOURS[row], "linewidth": 0.9, "drawstyle": "steps-post"}
            axis.draw(panel, view, view[names[row]], **style)
            if column == 0:
                panel.set_ylabel(f"{'xyz'[row]} ({label})")
        panel.set_xlabel(axis.label)
    return figure


def duty_chart(telemetry: Telemetry) -> Figure:
    percent = {name: 100 * telemetry[name] for name in DUTIES}
    return signals_chart(Telemetry({"time_s": telemetry.time_s, **percent}), DUTIES, "%")


def field_chart(telemetry: Telemetry) -> Figure:
    return signals_chart(telemetry, FIELDS, "µT")


def cage_chart(cage: Telemetry) -> Figure:
    figure, (asked, currents) = chart(2, height=3.8, sharex=True)
    axis = TimeAxis(cage.time_s[-1])
    for letter, width in zip("xyz", (3.6, 2.2, 1.0), strict=True):  # equal values all show
        axis.draw(asked, cage, cage[f"asked_{letter}_ut"], label=letter, linewidth=width)
        axis.draw(currents, cage, cage[f"current_{letter}_a"], linewidth=width)
    asked.set_ylabel("asked (µT)")
    currents.set(xlabel=axis.label, ylabel="read back (A)")
    legend_above(asked)
    return figure
