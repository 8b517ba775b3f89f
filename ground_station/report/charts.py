"""The look that every chart of a report shares."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sim_reference.numerics.arrays import Floats

# Okabe and Ito's palette, which the colour-blind can tell apart. The first three are x, y and z.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#7a6f00", "#555555")
INK = "#1d2530"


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


def thinned(time: Floats, values: Floats, buckets: int = 1500) -> tuple[Floats, Floats]:
    """The least and greatest sample of each bucket: the same picture from fewer points."""
    size = len(time) // buckets
    if size < 3:
        return time, values
    whole = len(time) // size * size
    blocks = values[:whole].reshape(-1, size)
    starts = np.arange(0, whole, size)
    kept = np.unique(
        np.r_[starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1), 0, whole : len(time)]
    )
    return time[kept], values[kept]
