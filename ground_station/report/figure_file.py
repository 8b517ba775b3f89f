"""Panels as a figure of its own, sized for a page of a paper or a thesis."""

import itertools
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D

from ground_station.report import panels as p
from ground_station.report.charts import chart
from ground_station.report.panels import Mark, Panel
from sim_reference.files.errors import InputError
from sim_reference.numerics.arrays import Floats

SUFFIXES = (".pdf", ".svg", ".png")
_WIDTH_IN, _PANEL_IN, _DPI = 6.5, 1.45, 300
_BUCKETS = 2000  # across a panel: about one for each printed dot
_AXIS_LABELS_IN = 1.2  # the most that a value axis takes
_LABEL_CHARACTERS = 70  # on one line of a legend
# Text stays text, which can be searched and edited, and is never read as a formula.
_STYLE: Any = {
    "font.size": 8.5,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "text.parse_math": False,
}
_LINES: dict[str, dict[str, Any]] = {
    "line": {},
    "steps": {"drawstyle": "steps-post"},
    "dots": {"linestyle": "none", "marker": "o", "markeredgewidth": 0},
}

Named = list[tuple[Line2D, str]]


def save_figure(
    panels: Sequence[Panel], path: Path, marks: Sequence[Mark] = (), columns: int = 1
) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a figure's name ends in {', '.join(SUFFIXES)}")
    whole = p.whole_span_s(panels)
    spans = [None if panel.x_title else panel.span_s or whole for panel in panels]
    heights = [panel.height for panel in panels[::columns]]
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # of a user's text, that the font lacks
        figure, axes = chart(len(heights), columns, height_ratios=heights)
        legends, legends_in = p.needs_legend(panels), [0.0] * len(heights)
        for place, (panel, span, axis) in enumerate(zip(panels, spans, axes, strict=False)):
            named = _draw(axis, panel, span)
            marked = _draw_marks(axis, marks, span) if span else []
            tall_in = _add_legend(axis, named * legends[place] + marked * (place == 0), columns)
            legends_in[place // columns] = max(legends_in[place // columns], tall_in)
            if span and spans[place + columns : place + columns + 1] == [span]:
                axis.tick_params(labelbottom=False)
                axis.set_xlabel("")
        for unused in axes[len(panels) :]:
            unused.remove()
        figure.set_size_inches(_WIDTH_IN, 0.4 + _PANEL_IN * sum(heights) + sum(legends_in))
        figure.align_ylabels()
        try:
            figure.savefig(path, dpi=_DPI)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def thinned(time: Floats, values: Floats, span_s: tuple[float, float]) -> tuple[Floats, Floats]:
    """The same picture of that span from fewer samples: each bucket's ends, extremes and break."""
    edges = np.searchsorted(time, np.linspace(*span_s, _BUCKETS + 1))
    first, end = max(edges[0] - 1, 0), edges[-1] + 1
    if end - first <= 4 * _BUCKETS:
        return time[first:end], values[first:end]
    broken = np.isnan(values)
    low, high = np.where(broken, np.inf, values), np.where(broken, -np.inf, values)
    rows = {first, min(end, len(time)) - 1}
    for a, b in itertools.pairwise(np.unique(edges)):
        rows |= {a, b - 1, a + low[a:b].argmin(), a + high[a:b].argmax(), a + broken[a:b].argmax()}
    return time[sorted(rows)], values[sorted(rows)]


def _time_unit(span_s: tuple[float, float]) -> tuple[str, float]:
    length_s = abs(span_s[1] - span_s[0])
    return [(name, size) for least, name, size in p.TIME_UNITS if length_s >= least][-1]


def _draw(axis: Axes, panel: Panel, span_s: tuple[float, float] | None) -> Named:
    named, (unit, unit_s) = [], _time_unit(span_s or (0, 0))
    for trace in panel.traces:
        x, values = thinned(trace.x, trace.values, span_s) if span_s else (trace.x, trace.values)
        style: dict[str, Any] = {"linestyle": "--" if trace.dashed else "-"} | _LINES[trace.line]
        style |= {"color": trace.ink, "linewidth": 0.9 * trace.width, "markersize": 3 * trace.width}
        named.append((axis.plot(x / unit_s, values, **style)[0], trace.label))
    if panel.limit is not None:
        line = axis.axhline(panel.limit, color=p.COLOURS[2], linestyle=":", linewidth=1)
        named.append((line, panel.limit_label))
    if panel.scale == "log":
        axis.set_yscale("log")
        _label_plainly(axis.yaxis)
    if panel.x_log:
        axis.set_xscale("log")
        _label_plainly(axis.xaxis)
    elif panel.x_title:  # such panels stand side by side
        axis.locator_params("x", nbins=5)
    if span_s and span_s[1] > span_s[0]:
        axis.set_xlim(span_s[0] / unit_s, span_s[1] / unit_s)
    if panel.value_range or panel.scale == "from zero":
        axis.set_ylim(panel.value_range or (0, None))  # type: ignore[arg-type]
    axis.set_ylabel("\n".join(panel.title_lines))
    axis.set_xlabel(panel.x_title or f"Time ({unit})")
    if panel.lanes:
        axis.set_yticks(list(panel.lanes), list(panel.lanes.values()))
    return [(line, label) for line, label in named if label]


def _label_plainly(logarithmic: Axis) -> None:
    """Its usual labels are formulas."""
    low, high = logarithmic.get_view_interval()
    logarithmic.set_major_formatter("{x:g}")
    logarithmic.set_minor_formatter("{x:g}" if high < 10 * low else "")


def _draw_marks(axis: Axes, marks: Sequence[Mark], span_s: tuple[float, float]) -> Named:
    named, unit_s = [], _time_unit(span_s)[1]
    kinds = dict.fromkeys(mark.kind for mark in marks)
    for label, dashes in zip(kinds, itertools.cycle(p.MARK_DASHES)):
        times = [mark.time_s for mark in marks if mark.kind == label]
        if within := [time / unit_s for time in times if span_s[0] <= time <= span_s[1]]:
            x, y = np.repeat(within, 3), np.tile([0, 1, np.nan], len(within))
            line = Line2D(x, y, color="grey", linewidth=0.7, linestyle=(0, dashes))
            line.set_transform(axis.get_xaxis_transform())
            axis.add_artist(line)
            named.append((line, label))
    return named


def _add_legend(axis: Axes, named: Named, columns: int) -> float:
    """With as many entries side by side as fit above the panel. Returns its height in inches."""
    lines = [line for line, _ in named]
    labels = [textwrap.fill(label, _LABEL_CHARACTERS // columns) for _, label in named]
    options = {"bbox_to_anchor": (0, 1), "frameon": False, "borderaxespad": 0, "columnspacing": 1}
    height_in = 0.0
    for across in range(len(named), 0, -1):
        legend = axis.legend(lines, labels, loc="lower left", ncols=across, **options)
        width_in, height_in = np.divide(legend.get_window_extent().size, axis.figure.dpi)
        if width_in <= _WIDTH_IN / columns - _AXIS_LABELS_IN:
            break
    return height_in
