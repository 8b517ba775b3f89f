"""The charts of a run with thrusters."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ground_station.report.charts import COLOURS, INK, chart, legend_above
from ground_station.report.run_charts import CLOSED, LOGGED, TimeAxis
from sim_reference.analysis import pointing
from sim_reference.analysis.pulses import valve_pulses
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import ANGLES, RATES, TIP, Telemetry

NAMES = ("roll", "pitch", "yaw")
_ASKED = {"label": "set-point", "color": COLOURS[4], "linewidth": 1.2}
_BOUND: dict[str, Any] = {"color": COLOURS[2], "linestyle": ":"}
_MOST_PULSES = 3000  # drawn for each valve
_MOST_POINTS = 20_000
_ANGLE_COUNT_DEG = 0.005


def angle_chart(
    scenario: Scenario, telemetry: Telemetry, own: dict, closed: Telemetry | None
) -> Figure:
    """A row for each steered angle, and the size of the error beneath."""
    steered, axis = scenario.pointed_axes, TimeAxis(telemetry.time_s[-1])
    figure, panels = chart(len(steered) + 1, height=2 + 1.9 * len(steered), sharex=True)
    since = pointing.pointing_since(telemetry, scenario) or 0.0
    asked = pointing.setpoints_deg(scenario, telemetry.time_s - since)
    for panel, index in zip(panels, steered, strict=False):
        axis.draw(panel, telemetry, asked[:, index], **_ASKED)
        panel.set_ylabel(f"{NAMES[index]} (°)")
    for flown, style in [(telemetry, own), *([(closed, CLOSED)] if closed else [])]:
        for panel, index in zip(panels, steered, strict=False):
            axis.draw(panel, flown, flown[ANGLES[index]], **style)
        errors = pointing.error_size_deg(pointing.errors_deg(scenario, flown))
        axis.draw(panels[-1], flown, np.maximum(errors, _ANGLE_COUNT_DEG), **style)
    if scenario.requirement and (bound := scenario.requirement.error_below_deg):
        panels[-1].axhline(bound, **_BOUND)
    panels[-1].set(yscale="log", ylabel="error (°)", xlabel=axis.label, xlim=(0, None))
    panels[-1].yaxis.set_major_formatter("{x:g}")
    legend_above(panels[0])
    return figure


def phase_chart(scenario: Scenario, telemetry: Telemetry) -> Figure:
    """Rate against the angle from the set-point: all of it, and its second half."""
    errors = pointing.errors_deg(scenario, telemetry)
    rows = np.flatnonzero(np.isfinite(errors).any(axis=1))
    figure, panels = chart(1, 2, height=3.6)
    views = {"whole test": rows, "second half": rows[len(rows) // 2 :]}
    for panel, (title, view) in zip(panels, views.items(), strict=True):
        view = view[:: len(view) // _MOST_POINTS + 1]
        for index in scenario.pointed_axes:
            angle, rate = -errors[view, index], telemetry[RATES[index]][view]
            style: dict[str, Any] = {
                "color": COLOURS[index],
                "linewidth": 1,
                "marker": "o",
                "markevery": [0],
            }
            panel.plot(angle, rate, label=NAMES[index], **style)
        panel.set_title(title, loc="right", fontsize=10)
        panel.set(xlabel="angle from the set-point (°)", ylabel="rate (°/s)")
    legend_above(panels[0])
    return figure


def pulse_chart(
    scenario: Scenario, telemetry: Telemetry, own: dict, closed: Telemetry | None
) -> Figure:
    count, axis = scenario.valve_count, TimeAxis(telemetry.time_s[-1])
    heights = [0.5 + 0.3 * count, 1.8]
    figure, (valves, fuel) = chart(2, height=sum(heights) + 0.8, sharex=True, height_ratios=heights)
    turns = np.abs(scenario.thrusters.torques()).argmax(axis=1)
    for valve, pulses in enumerate(valve_pulses(scenario, telemetry)):
        if len(pulses) > _MOST_PULSES:  # closer than a dot of the picture: join them
            apart = pulses[1:, 0] - pulses[:-1, 1] > telemetry.time_s[-1] / _MOST_PULSES
            pulses = np.column_stack([pulses[np.r_[True, apart], 0], pulses[np.r_[apart, True], 1]])
        bars = np.column_stack([pulses[:, 0], pulses[:, 1] - pulses[:, 0]]) / axis.scale
        style: dict[str, Any] = {"color": COLOURS[turns[valve]], "linewidth": 0.3}
        valves.broken_barh([tuple(bar) for bar in bars], (valve + 0.65, 0.7), **style)
    valves.set(yticks=range(1, count + 1), ylim=(count + 0.6, 0.4), ylabel="valve")
    valves.grid(False, axis="y")
    for flown, style in [(telemetry, own), *([(closed, CLOSED)] if closed else [])]:
        axis.draw(fuel, flown, pointing.fuel_n_s(scenario, flown), **style)
    fuel.set(ylabel="fuel (N·s)", xlabel=axis.label, xlim=(0, None), ylim=(0, None))
    legend_above(fuel)
    return figure


def notch_chart(scenario: Scenario, telemetry: Telemetry) -> Figure:
    figure, (panel,) = chart(height=2.6)
    axis = TimeAxis(telemetry.time_s[-1])
    axis.draw(panel, telemetry, telemetry["notch_rad_s"], label="notch", color=INK)
    if (mode := scenario.coupled_frequency) is not None:
        panel.axhline(mode, label="the scenario's coupled mode", **_BOUND)
    panel.set(ylabel="frequency (rad/s)", xlabel=axis.label, xlim=(0, None))
    legend_above(panel)
    return figure


def tip_chart(flown: Telemetry, replayed: bool) -> Figure:
    figure, (panel,) = chart(height=2.6)
    axis = TimeAxis(flown.time_s[-1])
    axis.draw(panel, flown, 1000 * flown[TIP], color=LOGGED["color"] if replayed else INK, lw=1)
    panel.set(ylabel="tip deflection (mm)", xlabel=axis.label, xlim=(0, None))
    return figure
