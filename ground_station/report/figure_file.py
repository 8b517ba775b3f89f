"""Curves against time as a figure of its own, sized for a page of a paper or a thesis."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from ground_station.report.charts import COLOURS, INK, chart
from sim_reference.files.errors import InputError
from sim_reference.numerics.arrays import Floats

SUFFIXES = (".pdf", ".svg", ".png")
_WIDTH_IN, _PANEL_IN, _DPI = 6.5, 1.65, 300
_MINUTES_FROM_S = 300
_LEGEND_CHARACTERS = 100  # fit on one line
# Text stays text, which can be searched and edited, and is never read as a formula.
_STYLE: Any = {
    "font.size": 8.5,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "text.parse_math": False,
}
_MARK_DASHES = ((1, 2), (5, 2, 1, 2), (3, 3), (8, 2), (1, 1))


@dataclass(frozen=True, eq=False)
class Trace:
    label: str  # empty to keep it out of the legend
    time_s: Floats
    values: Floats
    colour: int = -1  # its place in COLOURS; -1 is black
    dashed: bool = False


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    unit: str
    traces: Sequence[Trace]
    span_s: tuple[float, float] | None = None  # None for all there is
    value_range: tuple[float, float] | None = None
    limit: float | None = None  # the requirement
    lanes: Mapping[float, str] = field(default_factory=dict)  # names in place of the axis's values


def save_figure(
    panels: Sequence[Panel], path: Path, marks: Mapping[str, Sequence[float]] | None = None
) -> None:
    """`marks` holds the times of events, by what the legend calls them."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a figure's name ends in {', '.join(SUFFIXES)}")
    times = np.concatenate([[], *(trace.time_s for panel in panels for trace in panel.traces)])
    whole = (float(times.min()), float(times.max())) if len(times) else (0.0, 1.0)
    spans = [panel.span_s or whole for panel in panels]
    with matplotlib.rc_context(_STYLE):
        figure, axes = chart(len(panels))
        figure.set_size_inches(_WIDTH_IN, 0.4 + _PANEL_IN * len(panels))
        for place, (panel, span, axis) in enumerate(zip(panels, spans, axes, strict=True)):
            in_minutes = span[1] - span[0] > _MINUTES_FROM_S
            _draw(axis, panel, span, 60 if in_minutes else 1, marks or {}, place == 0)
            if spans[place + 1 : place + 2] == [span]:
                axis.tick_params(labelbottom=False)
            else:
                axis.set_xlabel("Time (min)" if in_minutes else "Time (s)")
        figure.align_ylabels()
        try:
            figure.savefig(path, dpi=_DPI)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _draw(
    axis: Axes,
    panel: Panel,
    span_s: tuple[float, float],
    unit_s: float,
    marks: Mapping[str, Sequence[float]],
    name_marks: bool,
) -> None:
    named = []
    for trace in panel.traces:
        colour = INK if trace.colour < 0 else COLOURS[trace.colour]
        style = "--" if trace.dashed else "-"
        (line,) = axis.plot(trace.time_s / unit_s, trace.values, style, color=colour, linewidth=1)
        named.append((line, trace.label))
    if panel.limit is not None:
        line = axis.axhline(panel.limit, color=COLOURS[2], linestyle=":", linewidth=1)
        named.append((line, f"requirement, {panel.limit:g} {panel.unit}"))
    for (label, times), dashes in zip(marks.items(), _MARK_DASHES, strict=False):
        lines = [
            axis.axvline(t / unit_s, color="grey", dashes=dashes, linewidth=0.7) for t in times
        ]
        named += [(line, label) for line in lines[:name_marks]]
    if span_s[1] > span_s[0]:
        axis.set_xlim(span_s[0] / unit_s, span_s[1] / unit_s)
    axis.set_ylim(panel.value_range)
    axis.set_ylabel(textwrap.fill(panel.title, 20) + (f"\n({panel.unit})" if panel.unit else ""))
    if panel.lanes:
        axis.set_yticks(list(panel.lanes), list(panel.lanes.values()))
    if named := [(line, label) for line, label in named if label]:
        lines, labels = map(list, zip(*named, strict=True))
        room = _LEGEND_CHARACTERS // (max(map(len, labels)) + 7)
        options = {"bbox_to_anchor": (0, 1), "frameon": False, "borderaxespad": 0}
        axis.legend(lines, labels, loc="lower left", ncols=max(room, 1), **options)
