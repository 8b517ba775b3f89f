"""The part of a run's report that is about its actuators, and the panels that they shake."""

from collections.abc import Mapping

import numpy as np

from ground_station.report import channels
from ground_station.report.page import Page
from ground_station.report.panels import Chart, Panel, Trace
from ground_station.report.run_charts import OPEN_LOOP, Curves, step_panels, trace, traces_of
from sim_reference.analysis import pointing
from sim_reference.analysis.actuators import KINDS
from sim_reference.analysis.pulses import valve_pulses
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import (
    FUEL,
    TIP,
    Telemetry,
    firing_columns,
    on_time_columns,
)

_ESTIMATED = {"label": "the board's estimate", "colour": 1}
_NOTCH = "notch_rad_s"
_PULSE_HEIGHT = 0.7  # of its lane


def add_actuators(page: Page, scenario: Scenario | None, curves: Curves) -> None:
    """The run's own curve is first."""
    telemetry = curves[0][0]
    for kind in KINDS:
        columns = kind.columns_in(telemetry.columns)
        if not any(np.nan_to_num(telemetry[name]).any() for name in columns):
            continue
        page.heading(kind.title)
        if kind.lanes == "totals" and scenario and kind.is_logged(scenario, telemetry):
            page.chart(Chart(kind.name, kind.caption, _pulse_panels(scenario, curves)))
            _add_valve_table(page, scenario, telemetry)
            continue
        titles = {name: f"{name.split('_')[0].title()} {label}" for name, label in columns.items()}
        panels = step_panels(telemetry, titles, kind.unit.split()[0], kind.scale)
        page.chart(Chart(kind.name, kind.caption, panels))
        if speeds := _speed_panels(titles, curves):
            logged = any(telemetry.has(f"{name}_rpm") for name in columns)
            caption = "Their speeds." if logged else "Their speeds, which no sensor measured."
            page.chart(Chart(f"{kind.name}-speeds", caption, speeds))


def add_flexible_mode(
    page: Page, scenario: Scenario, telemetry: Telemetry, replay: Telemetry | None
) -> None:
    notched = telemetry.has(_NOTCH) and np.nanmax(telemetry[_NOTCH]) > 0
    bent = telemetry if replay is None else replay
    if notched or bent.has(TIP):
        page.heading("Flexible mode")
    if notched:
        notch = [trace(telemetry, telemetry[_NOTCH], {"label": "notch"})]
        mode, name = scenario.coupled_frequency, "the scenario's coupled mode"
        panel = Panel("Frequency", "rad/s", notch, limit=mode, limit_name=name, height=1.2)
        page.chart(Chart("notch", "The frequency of the notch.", [panel]))
    if bent.has(TIP):
        tip_mm = 1000 * bent[TIP]
        caption = f"A panel's tip, at most {np.nanmax(np.abs(tip_mm)):.3g} mm."
        if replay is not None:
            caption += " No sensor measures it: it is simulated from the logged commands."
        tip = trace(
            bent, tip_mm, {"label": "", "colour": -1 if replay is None else OPEN_LOOP["colour"]}
        )
        page.chart(Chart("tip", caption, [Panel("Tip deflection", "mm", [tip], height=1.2)]))


def _speed_panels(titles: Mapping[str, str], curves: Curves) -> list[Panel]:
    """For those of the commands that have a speed logged beside them."""
    panels, estimate = [], [(curves[0][0], _ESTIMATED)]
    for name, title in titles.items():
        speeds = traces_of(curves[:1], f"{name}_rpm") + traces_of(estimate, f"{name}_estimated_rpm")
        if speeds:
            speeds += traces_of(curves[1:], f"{name}_rpm")
            panels.append(Panel(f"{title} speed", "rpm", speeds))
    return panels


def _pulse_panels(scenario: Scenario, curves: Curves) -> list[Panel]:
    telemetry, count = curves[0][0], scenario.valve_count
    turns = np.abs(scenario.thrusters.torques()).argmax(axis=1).tolist()
    floors = {float(count - number): str(number) for number in range(1, count + 1)}
    lanes = []
    for floor, axis, pulses in zip(floors, turns, valve_pulses(scenario, telemetry), strict=True):
        time = np.r_[telemetry.time_s[0], pulses.ravel(), telemetry.time_s[-1]]
        opened = np.r_[0, np.tile([1, 0], len(pulses)), 0]
        lanes.append(Trace("", time, floor + _PULSE_HEIGHT * opened, axis, width=0.7, line="steps"))
    fuel = [trace(table, pointing.fuel_n_s(scenario, table), style) for table, style in curves]
    frame, height = (-0.2, float(count)), max(0.2 * count, 0.9)
    return [
        Panel(
            "Valve, raised while open", "", lanes, value_range=frame, lanes=floors, height=height
        ),
        Panel(*channels.describe(FUEL), fuel, scale="from zero"),
    ]


def _add_valve_table(page: Page, scenario: Scenario, telemetry: Telemetry) -> None:
    count = scenario.valve_count
    torques = [", ".join(f"{t + 0:.3g}" for t in row) for row in scenario.thrusters.torques()]
    on_times = pointing.totals(telemetry, on_time_columns(count))[-1]
    firings = pointing.totals(telemetry, firing_columns(count))[-1]
    page.table(
        ["Valve", "Torque x, y, z (N·m)", "Open", "Firings"],
        [[n + 1, torques[n], f"{on_times[n]:.3f} s", int(firings[n])] for n in range(count)],
    )
