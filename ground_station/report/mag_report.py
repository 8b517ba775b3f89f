"""The report of a magnetometer's calibration."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ground_station.procedures.mag_calibration import Readings
from ground_station.report.charts import COLOURS, INK, chart, legend_above
from ground_station.report.page import Page
from sim_reference.fitting.mag_calibration import COVERED_WITHIN_DEG, IronFit
from sim_reference.numerics.arrays import Floats

FITTED = {
    "ellipsoid": "hard and soft iron",
    "sphere": "hard iron",
    "circle": "hard iron in a plane",
}
_MOST_POINTS = 4000
_RAW, _CALIBRATED, _LEFT_OUT = COLOURS[1], COLOURS[0], COLOURS[3]


def unit_label(readings: Readings) -> str:
    return readings.unit.symbol.replace("u", "µ") if readings.unit else "the log's units"


def write_mag_report(path: Path, source: str, readings: Readings, fit: IronFit) -> None:
    unit, raw = unit_label(readings), readings.values
    page = Page("Magnetometer calibration", f"{source} · {', '.join(readings.columns)}")
    summary = f"Fitted {FITTED[fit.model]} to {fit.used.sum()} of {len(raw)} readings."
    page.banner("done", summary, "plain" if fit.warnings else "good")
    for warning in (*fit.warnings, *readings.notes):
        page.banner("warning", warning, "warning")
    page.headlines(
        {
            f"Strength, in {unit}": f"{fit.strength:.5g}",
            "Its scatter before": f"{fit.scatter_before:.2%}",
            "After": f"{fit.scatter:.2%}",
            "Directions covered": f"{fit.coverage:.0%}",
        }
    )
    page.paragraph(f"field = matrix × (reading − bias), in {unit}.")
    page.table(
        ["Axis", "Bias", "± 1σ", "Matrix", "", ""],
        (
            [axis, f"{bias:.5g}", "" if np.isnan(sigma) else f"{sigma:.2g}"]
            + [f"{entry:+.5f}" for entry in row]
            for axis, bias, sigma, row in zip(
                "xyz", fit.bias, fit.bias_sigma, fit.matrix, strict=True
            )
        ),
    )
    shown = np.arange(0, len(raw), len(raw) // _MOST_POINTS + 1)
    used = raw[shown[fit.used[shown]]]
    caption = "Seen along each axis. Calibrated readings lie on a sphere around zero: the circle."
    page.figure(_views(used, fit, unit), caption)
    caption = "Calibrated, the strength should not change as the sensor turns."
    page.figure(_strengths(raw, shown, fit, unit), caption)
    caption = (
        "Where the field pointed in the sensor's axes, on an equal-area map. A direction counts as "
        f"covered within {COVERED_WITHIN_DEG}° of a reading."
    )
    page.figure(_directions(fit.apply(used)), caption)
    page.write(path)


def _views(raw: Floats, fit: IronFit, unit: str) -> Figure:
    figure, panels = chart(1, 3, height=3.7)
    around, field = np.linspace(0, 2 * np.pi, 200), fit.apply(raw)
    for panel, (across, up) in zip(panels, ((0, 1), (0, 2), (1, 2)), strict=True):
        panel.scatter(raw[:, across], raw[:, up], 4, _RAW, linewidths=0, label="as read")
        panel.scatter(
            field[:, across], field[:, up], 4, _CALIBRATED, linewidths=0, label="calibrated"
        )
        panel.plot(fit.strength * np.cos(around), fit.strength * np.sin(around), INK, linewidth=0.8)
        panel.set(xlabel=f"{'xyz'[across]} ({unit})", ylabel=f"{'xyz'[up]} ({unit})")
        panel.set_aspect("equal", adjustable="datalim")
    labels = panels[0].get_legend_handles_labels()
    figure.legend(*labels, loc="outside upper left", ncols=2, frameon=False, markerscale=3)
    return figure


def _strengths(raw: Floats, shown: np.ndarray, fit: IronFit, unit: str) -> Figure:
    figure, (panel,) = chart(height=2.8)
    before, after = (np.linalg.norm(values, axis=1) for values in (raw, fit.apply(raw)))
    kept, left_out = shown[fit.used[shown]], shown[~fit.used[shown]]
    panel.plot(kept + 1, before[kept], ".", color=_RAW, markersize=3, label="as read")
    panel.plot(kept + 1, after[kept], ".", color=_CALIBRATED, markersize=3, label="calibrated")
    if left_out.size:  # a spike stands at the edge, and does not squash the rest
        clipped = np.clip(after[left_out], *panel.get_ylim())
        panel.plot(left_out + 1, clipped, "x", color=_LEFT_OUT, markersize=4, label="left out")
    panel.set(xlabel="Reading", ylabel=f"Strength ({unit})")
    legend_above(panel)
    return figure


def _directions(field: Floats) -> Figure:
    figure, (panel,) = chart(height=3)
    x, y, z = (field / np.linalg.norm(field, axis=1, keepdims=True)).T
    panel.scatter(np.degrees(np.arctan2(y, x)), z, 6, _CALIBRATED, linewidths=0, clip_on=False)
    panel.set(xlim=(-180, 180), ylim=(-1, 1), xlabel="Azimuth", ylabel="Elevation")
    panel.set_xticks(range(-180, 181, 90), ["−x", "−y", "+x", "+y", "−x"])
    panel.set_yticks([-1, -0.5, 0, 0.5, 1], ["−z", "−30°", "0°", "30°", "+z"])
    return figure
