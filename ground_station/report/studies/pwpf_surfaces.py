"""The PWPF study's surfaces of fuel and firings, and the labels that its other charts share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sim_reference.studies.pwpf.regions import ANALYSES, BOTH, Plot

AXES = {
    "time_constant_s": "$T_f$, s",
    "threshold": "$u = U_{on}/K U_m$",
    "off_ratio": "$U_{off}/U_{on}$",
    "hysteresis": "$h$",
}
MEASURES = ("Fuel, s", "Firings")


def held_values(plot: Plot) -> str:
    names = ("$T_f$", "$u$", "ratio")
    parts = zip(names, plot.sweep.modulators(), strict=True)
    return ", ".join(f"{name} = {part.flat[0]:g}" for name, part in parts if not np.ptp(part))


def surface_chart(plots: Sequence[Plot]) -> Figure:
    figure = Figure(figsize=(10, 3.6 * len(plots)), layout="constrained")
    for row, plot in zip(figure.subfigures(len(plots), squeeze=False).flat, plots, strict=True):
        analysis, (density,) = plot.sweep.last_analysis, plot.densities
        lags, ons, ratios = plot.sweep.modulators()
        if np.ptp(ratios):
            first = ("time_constant_s", lags) if np.ptp(lags) else ("threshold", ons)
            second = "hysteresis", ons * (1 - ratios)
        else:
            first, second = ("time_constant_s", lags), ("threshold", ons)
        title = f"{ANALYSES[analysis].capitalize()} input, φ = {density:g}, {held_values(plot)}"
        row.suptitle(title, fontsize="medium")
        for measure in BOTH:
            panel: Any = row.add_subplot(1, 2, measure + 1, projection="3d")
            heights = plot.of(analysis, density)[..., measure]
            panel.plot_surface(first[1], second[1], heights, cmap="viridis", linewidth=0)
            panel.set(xlabel=AXES[first[0]], ylabel=AXES[second[0]])
            panel.zaxis.set_rotate_label(False)
            panel.set_zlabel(MEASURES[measure], rotation=90)
            panel.view_init(22, 50)
            panel.set_box_aspect((5, 5, 3), zoom=0.92)
    return figure
