"""The charts of a run's rates, field and cage, and the traces that all its charts are made of."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ground_station.report import channels, replay_words
from ground_station.report.panels import Chart, Panel, Trace
from ground_station.run_folder.run import Run
from sim_reference.analysis.verdict import clock_text
from sim_reference.numerics.arrays import Floats
from sim_reference.simulator.telemetry import FIELDS, RATES, Telemetry

if TYPE_CHECKING:  # a simulation's report has none, and it is slow to import
    from sim_reference.diagnosis.comparison import Comparison, Replay

Style = Mapping[str, Any]  # fields of a Trace
Curves = Sequence[tuple[Telemetry, Style]]

MEASURED: Style = {"label": "measured", "width": 1.5}
_CLOSED: Style = {"label": replay_words.CLOSED_LOOP, "colour": 5, "dashed": True}
OPEN_LOOP: Style = {"colour": 3}
_FRICTIONLESS: Style = {"label": "no friction", "colour": 4, "dashed": True}


def trace(table: Telemetry, values: Floats, style: Style) -> Trace:
    time, values = channels.broken_at_gaps(table, values)
    return Trace(x=time, values=values, **style)


def traces_of(curves: Curves, name: str) -> list[Trace]:
    """That channel, from each of the tables that has it."""
    return [
        trace(table, channels.measured(table, name), style)
        for table, style in curves
        if table.has(name)
    ]


def xyz_traces(table: Telemetry, values: Floats) -> list[Trace]:
    """Three columns, less those that are 0 throughout."""
    axes = [axis for axis in range(3) if (abs(values[:, axis]) > 0).any()] or range(3)
    return [
        trace(table, values[:, a], {"label": "xyz"[a], "colour": a, "width": 0.8}) for a in axes
    ]


def with_speed(telemetry: Telemetry) -> Telemetry:
    """It also has the flags by which `traces_of` leaves out the readings of a silent sensor."""
    return Telemetry(channels.derived(None, telemetry.columns))


def own_curve(run: Run) -> tuple[Telemetry, Style]:
    simulated = run.manifest["kind"] == "simulation"
    return with_speed(run.telemetry), {**MEASURED, "label": "simulated"} if simulated else MEASURED


@dataclass(frozen=True)
class Simulated:
    """The comparison whose replays are drawn beside a run."""

    comparison: Comparison
    fitted: bool = False

    def labelled(self, style: Style, name: str = "") -> Style:
        return {**style, "label": "fitted: " * self.fitted + (name or style["label"])}

    @property
    def replays(self) -> list[tuple[Replay, Style]]:
        return [
            (replay, self.labelled(_CLOSED if name == _CLOSED["label"] else OPEN_LOOP, name))
            for name, pick in replay_words.replays(self.comparison, both=False).items()
            if (replay := pick(self.comparison))
        ]

    @property
    def closed_loop(self) -> Curves:
        closed = self.comparison.closed
        return [(closed.telemetry, self.labelled(_CLOSED))] if closed else []

    @property
    def restarts(self) -> str:
        """For the end of a caption."""
        every = clock_text(self.comparison.horizon_s)
        text = f" The open-loop replay jumps back to the measured state every {every}."
        return text if self.comparison.drifted else ""


def speed_panel(curves: Curves, limit: float | None = None) -> Panel:
    traces = traces_of([(with_speed(table), style) for table, style in curves], channels.SPEED)
    title, unit = channels.describe(channels.SPEED)
    return Panel(title, unit, traces, limit=limit, scale="from zero", height=2)


def speed_chart(run: Run, simulated: Simulated | None) -> Chart:
    curves, caption = [own_curve(run)], "The magnitude of the body's rate."
    if simulated:
        curves += [(replay.telemetry, style) for replay, style in simulated.replays]
        if smooth := simulated.comparison.frictionless:
            curves.append((smooth.telemetry, simulated.labelled(_FRICTIONLESS)))
        caption += simulated.restarts
    requirement = run.scenario.requirement if run.scenario else None
    panel = speed_panel(curves, requirement.rate_below_deg_s if requirement else None)
    return Chart("rate-magnitude", caption, [panel])


def rates_chart(run: Run, simulated: Simulated | None) -> Chart:
    curves, caption = [own_curve(run)], "Rates about the sensors' axes."
    if simulated:
        for replay, style in simulated.replays:
            during = replay.telemetry.time_s <= run.telemetry.time_s[-1]
            curves.append((replay.telemetry.rows(during), style))
        caption += simulated.restarts
    turned = [name for name in RATES if run.telemetry[name].any()] or RATES
    height = 1 if len(turned) > 1 else 1.8
    panels = [Panel(*channels.describe(n), traces_of(curves, n), height=height) for n in turned]
    return Chart("rates", caption, panels)


def residual_chart(comparison: Comparison) -> Chart:
    panels, simulated = [], Simulated(comparison)
    for replay, style in simulated.replays:
        traces = xyz_traces(comparison.measured, replay.residual_deg_s)
        panels.append(Panel(f"Residual, {style['label'].split(', ')[-1]}", "°/s", traces))
    caption = "The residual: the measured rate minus the simulated one." + simulated.restarts
    return Chart("residual", caption, panels)


def step_panels(
    table: Telemetry, titles: Mapping[str, str], unit: str, scale: float = 1.0
) -> list[Panel]:
    """A panel for each of these columns, whose values hold until the next row."""
    panels = []
    for colour, (name, title) in enumerate(titles.items()):
        style = {"label": "", "colour": colour, "line": "steps", "width": 0.8}
        own = trace(table, scale * channels.measured(table, name), style)
        panels.append(Panel(title, unit, [own], height=0.75 if len(titles) > 1 else 1))
    return panels


def field_chart(telemetry: Telemetry) -> Chart:
    titles = {name: f"Field {axis}" for name, axis in zip(FIELDS, "xyz", strict=True)}
    panels = step_panels(with_speed(telemetry), titles, "µT")
    return Chart("field", "The field at the magnetometer.", panels)


def cage_chart(cage: Telemetry) -> Chart:
    def panel(title: str, unit: str, column: str) -> Panel:
        styles = [{"label": a, "colour": n, "width": 2.6 - 0.9 * n} for n, a in enumerate("xyz")]
        traces = [trace(cage, cage[column.format(style["label"])], style) for style in styles]
        return Panel(title, unit, traces)  # their widths differ, so that equal values all show

    currents = ("Current, set", "A", "set_{}_a")
    if cage.has("current_x_a"):  # not every supply reads back
        currents = ("Current, read back", "A", "current_{}_a")
    caption = "The cage: the total field asked for, in lab axes, and its coils' currents."
    return Chart("cage", caption, [panel("Field asked for", "µT", "asked_{}_ut"), panel(*currents)])
