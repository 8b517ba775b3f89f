"""The part of a run's report that is about pointing, whatever the controller and the actuators."""

import numpy as np

from flight_sw.dictionary.states import MODES
from ground_station.report import channels
from ground_station.report.page import Page
from ground_station.report.panels import Chart, Panel, Trace
from ground_station.report.run_charts import Curves, trace, traces_of
from sim_reference.analysis import pointing
from sim_reference.analysis.actuators.thrusters import Thrusters
from sim_reference.analysis.verdict import reached_text
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import ANGLES, ERROR, RATES, Telemetry

_NAMES = ("roll", "pitch", "yaw")
_SETPOINT = {"label": "set-point", "colour": 4}
_HEADLINES = ("Worst error at the end", "Overshoot", "Fuel", "Firings")
_MOST_POINTS = 20_000  # of a phase plane
_ANGLE_COUNT_DEG = 0.005


def pointing_headlines(scenario: Scenario, telemetry: Telemetry) -> dict[str, str]:
    figures = _figures(scenario, telemetry)
    return {name: figures[name] for name in _HEADLINES if name in figures}


def handover_s(scenario: Scenario, telemetry: Telemetry) -> float | None:
    """When the mode began that the scenario hands over to. A reset's safe mode is not that."""
    if not (scenario.handover and telemetry.has("mode")):
        return None
    times = telemetry.time_s[telemetry["mode"] == MODES.index(scenario.modes[-1])]
    return float(times[0]) if len(times) else None


def add_pointing(page: Page, scenario: Scenario, curves: Curves) -> None:
    """The angles, if it got as far as pointing; then the figures. The run's own curve is first."""
    telemetry = curves[0][0]
    if pointing.measure_pointing(scenario, telemetry):
        page.chart(_angle_chart(scenario, curves))
        page.chart(_phase_chart(scenario, telemetry))
    figures = [_figures(scenario, table) for table, _ in curves]
    if rows := [[name, *(each.get(name, "") for each in figures)] for name in figures[0]]:
        page.table(["", *(style["label"].capitalize() for _, style in curves)], rows)


def _angle_chart(scenario: Scenario, curves: Curves) -> Chart:
    telemetry = curves[0][0]
    since = pointing.pointing_since(telemetry, scenario) or 0.0
    asked = pointing.setpoints_deg(scenario, telemetry.time_s - since)
    panels = [
        Panel(
            *channels.describe(ANGLES[axis]),
            [trace(telemetry, asked[:, axis], _SETPOINT), *traces_of(curves, ANGLES[axis])],
            height=1 if len(scenario.pointed_axes) > 1 else 1.6,
        )
        for axis in scenario.pointed_axes
    ]
    errors = []
    for table, style in curves:
        sizes = pointing.error_size_deg(pointing.errors_deg(scenario, table))
        errors.append(trace(table, np.maximum(sizes, _ANGLE_COUNT_DEG), style))
    bound = scenario.requirement.error_below_deg if scenario.requirement else None
    panels.append(Panel(*channels.describe(ERROR), errors, limit=bound, scale="log", height=1.2))
    caption = (
        "The attitude as the board has it, and its error. An error below "
        f"{_ANGLE_COUNT_DEG}° is drawn at that level."
    )
    return Chart("pointing", caption, panels)


def _phase_chart(scenario: Scenario, telemetry: Telemetry) -> Chart:
    errors = pointing.errors_deg(scenario, telemetry)
    rows = np.flatnonzero(np.isfinite(errors).any(axis=1))
    panels, views = [], {"Rate": rows}
    late = rows[len(rows) // 2 :]
    if np.nanmax(np.abs(errors[late])) > 4 * _ANGLE_COUNT_DEG:  # else it shows only the rounding
        views = {"Rate, whole test": rows, "Rate, second half": late}
    for title, view in views.items():
        view, traces = view[:: len(view) // _MOST_POINTS + 1], []
        for axis in scenario.pointed_axes:
            angle, rate = -errors[view, axis], channels.measured(telemetry, RATES[axis])[view]
            traces.append(Trace(_NAMES[axis], angle, rate, axis, width=0.8))
            traces.append(Trace("", angle[:1], rate[:1], axis, width=2, line="dots"))
        x_title = "Angle from the set-point (°)"
        panels.append(Panel(title, "°/s", traces, height=1.7, x_title=x_title))
    return Chart("phase-plane", "The phase plane. A dot marks the start.", panels, len(panels))


def _figures(scenario: Scenario, telemetry: Telemetry) -> dict[str, str]:
    figures = {}
    if scenario.handover and telemetry.has("mode"):
        figures["Hand-over"] = reached_text(handover_s(scenario, telemetry))
    if pointed := pointing.measure_pointing(scenario, telemetry):
        figures["Worst error at the end"] = f"{pointed.error_deg:.2f}°"
        figures["Mean final error"] = f"{pointed.mean_error_deg:.3f}°"
        if pointed.overshoot_percent is not None:
            figures["Overshoot"] = f"{pointed.overshoot_percent:.1f} %"
        for axis in scenario.pointed_axes:
            figures[f"ITAE, {_NAMES[axis]}"] = f"{pointed.itae_deg_s2[axis]:.1f} °·s²"
    if not Thrusters.is_logged(scenario, telemetry):
        return figures
    fuel = float(pointing.fuel_n_s(scenario, telemetry)[-1])
    figures["Fuel"] = f"{fuel:.4g} N·s"
    figures["Gas"] = f"{1000 * scenario.thrusters.gas_kg(fuel):.4g} g"
    figures["Firings"] = str(pointing.firings(scenario, telemetry))
    return figures
