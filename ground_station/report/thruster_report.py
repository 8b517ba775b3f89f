"""The part of a run's report that is about pointing, valves and the notch."""

import numpy as np

from ground_station.report import thruster_charts as charts
from ground_station.report.page import Page
from ground_station.report.run_charts import own_style
from ground_station.run_folder.run import Run
from sim_reference.analysis import pointing
from sim_reference.analysis.actuators.thrusters import Thrusters
from sim_reference.analysis.verdict import clock_text
from sim_reference.diagnosis.comparison import Comparison
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import TIP, Telemetry, firing_columns, on_time_columns


def thruster_headlines(scenario: Scenario, telemetry: Telemetry) -> dict[str, str]:
    figures = _figures(scenario, telemetry)
    return {
        name: figures[name]
        for name in ("Worst error at the end", "Overshoot", "Fuel", "Firings")
        if name in figures
    }


def add_pointing(page: Page, run: Run, scenario: Scenario, comparison: Comparison | None) -> None:
    """The angles, where the test got as far as pointing; then the figures."""
    telemetry, closed = run.telemetry, _closed_loop(comparison)
    if pointing.measure_pointing(scenario, telemetry):
        caption = "The board's own attitude, and its error against the dotted requirement."
        page.figure(charts.angle_chart(scenario, telemetry, own_style(run), closed), caption)
        caption = "The phase plane. A dot marks the start."
        page.figure(charts.phase_chart(scenario, telemetry), caption)
    own, simulated = _figures(scenario, telemetry), _figures(scenario, closed) if closed else None
    rows = [
        [name, text, *([simulated.get(name, "")] if simulated else [])]
        for name, text in own.items()
    ]
    if rows:
        header = ["", own_style(run)["label"].capitalize(), *(["Closed loop"] if closed else [])]
        page.table(header, rows)


def add_valves(
    page: Page, run: Run, scenario: Scenario, comparison: Comparison | None, caption: str
) -> None:
    telemetry, closed = run.telemetry, _closed_loop(comparison)
    page.figure(charts.pulse_chart(scenario, telemetry, own_style(run), closed), caption)
    count, torques = scenario.valve_count, scenario.thrusters.torques()
    on_times = pointing.totals(telemetry, on_time_columns(count))[-1]
    firings = pointing.totals(telemetry, firing_columns(count))[-1]
    page.table(
        ["Valve", "Torque x, y, z (N·m)", "Open", "Firings"],
        [
            [
                n + 1,
                ", ".join(f"{t + 0:.3g}" for t in torques[n]),
                f"{on_times[n]:.3f} s",
                int(firings[n]),
            ]
            for n in range(count)
        ],
    )
    notched = telemetry.has("notch_rad_s") and np.nanmax(telemetry["notch_rad_s"]) > 0
    bent = comparison.headline.telemetry if comparison else telemetry
    if notched or bent.has(TIP):
        page.heading("Flexible mode")
    if notched:
        page.figure(charts.notch_chart(scenario, telemetry), "The frequency of the notch.")
    if bent.has(TIP):
        source = (
            "No sensor measures it: it is simulated from the logged pulses." if comparison else ""
        )
        caption = f"A panel's tip, at most {1000 * np.nanmax(np.abs(bent[TIP])):.3g} mm. {source}"
        page.figure(charts.tip_chart(bent, comparison is not None), caption)


def _closed_loop(comparison: Comparison | None) -> Telemetry | None:
    return comparison.closed.telemetry if comparison and comparison.closed else None


def _figures(scenario: Scenario, telemetry: Telemetry) -> dict[str, str]:
    figures = {}
    if scenario.handover and telemetry.has("mode"):
        later = telemetry.time_s[telemetry["mode"] != telemetry["mode"][0]]
        figures["Hand-over"] = clock_text(later[0]) if len(later) else "not reached"
    if pointed := pointing.measure_pointing(scenario, telemetry):
        figures["Worst error at the end"] = f"{pointed.error_deg:.2f}°"
        figures["Mean final error"] = f"{pointed.mean_error_deg:.3f}°"
        if pointed.overshoot_percent is not None:
            figures["Overshoot"] = f"{pointed.overshoot_percent:.1f} %"
        for axis in scenario.pointed_axes:
            figures[f"ITAE, {charts.NAMES[axis]}"] = f"{pointed.itae_deg_s2[axis]:.1f} °·s²"
    if not Thrusters.is_logged(scenario, telemetry):
        return figures
    fuel = float(pointing.fuel_n_s(scenario, telemetry)[-1])
    figures["Fuel"] = f"{fuel:.4g} N·s"
    figures["Gas"] = f"{1000 * scenario.thrusters.gas_kg(fuel):.4g} g"
    figures["Firings"] = str(pointing.firings(scenario, telemetry))
    return figures
