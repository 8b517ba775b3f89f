"""The look that all that is drawn with matplotlib shares."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ground_station.report.panels import COLOURS as COLOURS
from ground_station.report.panels import INK as INK


def chart(
    rows: int = 1, columns: int = 1, height: float = 3.4, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure `height` inches tall and its axes, row by row. Options go to subplots."""
    figure = Figure(figsize=(10, height), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for panel in panels:
        panel.set_prop_cycle(color=COLOURS)
        panel.grid(color="#e3e7eb", linewidth=0.8)
        panel.set_axisbelow(True)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def legend_above(panel: Axes) -> None:
    """A one-line legend that covers no data."""
    panel.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=8, frameon=False, borderaxespad=0)
