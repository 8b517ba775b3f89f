"""The points of a chart's curves, for the screen and for a figure."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ground_station.report.channels import HELD
from ground_station.report.panels import Mark, Panel, Trace
from ground_station.window.charts import TONES, Chart, Curve
from ground_station.window.text import number_text
from sim_reference.numerics.arrays import Floats

Points = tuple[Floats, Floats]
Range = tuple[float, float]
_FIGURE_BUCKETS = 2000
_LANE_REACHES = (5, 20, 50, 100)  # percent


def points_of(chart: Chart, start_s: float, end_s: float, buckets: int) -> list[Points]:
    """For each curve, times and values in the chart's unit."""
    found: dict[Curve, Points] = {}
    for history in {curve.history for curve in chart.curves}:
        curves = [curve for curve in chart.curves if curve.history is history]
        names = list({name for curve in curves for name in (curve.column, *_held_flag(curve))})
        time, rows = history.envelope(names, start_s, end_s, buckets)
        for curve in curves:
            values = rows[names.index(curve.column)] * chart.scale
            for flag in _held_flag(curve):
                values[rows[names.index(flag)] > 0] = np.nan
            found[curve] = (time, values)
    return [found[curve] for curve in chart.curves]


def texts_at(chart: Chart, time_s: float) -> list[str]:
    """Each curve's value."""
    rows = {history: history.at(time_s) for history in {curve.history for curve in chart.curves}}
    texts = []
    for curve in chart.curves:
        row = rows[curve.history]
        held = any(row.get(flag) for flag in _held_flag(curve))
        value = math.nan if held else row.get(curve.column, math.nan)
        texts.append(number_text(value * chart.scale, chart.digits))
    return texts


def in_lanes(chart: Chart, points: Sequence[Points]) -> tuple[list[Points], str]:
    """Each curve in a lane of height 1, the first at the top; and how far a signed lane reaches."""
    floors = range(len(points) - 1, -1, -1)
    if chart.lanes == "totals":
        return [_totals_lane(*each, floor) for each, floor in zip(points, floors, strict=True)], ""
    largest = max(np.nanmax(np.abs(values), initial=0.0) for _, values in points)
    reach = next((reach for reach in _LANE_REACHES if 0 < largest <= reach), max(largest, 100))
    lanes = [
        (time, floor + 0.45 + 0.45 * values / reach)
        for (time, values), floor in zip(points, floors, strict=True)
    ]
    return lanes, f"each lane ±{reach:.3g}"


def lane_names(chart: Chart) -> dict[float, str]:
    """By the height of each lane's zero."""
    zero = len(chart.curves) - (1.0 if chart.lanes == "totals" else 0.55)
    return {zero - place: curve.label for place, curve in enumerate(chart.curves)}


def figure_panels(views: Sequence[tuple[Chart, Range, Range | None]]) -> list[Panel]:
    """Each chart over its span of time, and over its range of values if it is zoomed."""
    panels = []
    for chart, span_s, value_range in views:
        points, unit, lanes = points_of(chart, *span_s, _FIGURE_BUCKETS), chart.unit, {}
        if chart.lanes == "totals":
            points, unit, lanes = in_lanes(chart, points)[0], "raised while open", lane_names(chart)
        traces = [
            Trace(
                "" if lanes else curve.long_label or curve.label,
                *each,
                TONES.index(curve.tone) if curve.tone in TONES[:-1] else -1,
                curve.dashed,
                0.5 if curve.faint else 1.0,
            )
            for curve, each in zip(chart.curves, points, strict=True)
        ]
        panels.append(Panel(chart.title, unit, traces, span_s, value_range, chart.limit, lanes))
    return panels


def export(panels: Sequence[Panel], marks: Sequence[Mark], path: Path) -> None:
    from ground_station.report.figure_file import save_figure  # matplotlib: 40 MB

    save_figure(panels, path, marks)


def _held_flag(curve: Curve) -> tuple[str, ...]:
    flag = HELD.get(curve.column, "")
    return (flag,) if not curve.raw and flag in curve.history.nonzero else ()


def _totals_lane(time: Floats, total: Floats, floor: int) -> Points:
    """The share of each interval for which a valve was open, as steps."""
    if len(time) < 2:
        return time, total + math.nan
    share = np.clip(np.diff(total) / np.maximum(np.diff(time), 1e-9), 0, 1)
    height = np.where(share > 0, 0.25 + 0.55 * share, share)  # the shortest pulse still shows
    return np.repeat(time, 2)[1:-1], floor + np.repeat(height, 2)
