"""One plot, under a line that is both its legend and its read-out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtWidgets import QGraphicsScene, QWidget

from ground_station.report.panels import Mark, quantity_text
from ground_station.window.charts import Chart, Curve
from ground_station.window.ticks import time_ticks, value_ticks
from ground_station.window.traces import Points, Range, in_lanes, lane_names, points_of, texts_at
from ground_station.window.widgets import parts, theme
from ground_station.window.widgets.line import Line
from ground_station.window.widgets.plot_parts import Canvas, Legend, TimeAxis

_AXIS_WIDTH = 52
_MOST_MARKS = 30
_MARK_TONES = {"note": "accent", "parameter change": "warning"}  # the others are "bad"
_MOST_INK = 12  # plot heights of line; a curve with more is drawn one pixel wide, which is quick


def _line(curve: Curve) -> Line:
    return Line(
        theme.current.tint(curve.tone, 0.7 if curve.faint else 1), curve.width, curve.dashed
    )


class Plot(QWidget):
    def __init__(self, chart: Chart, time_axis: bool) -> None:
        super().__init__()
        colours = theme.current
        self.chart, self.legend = chart, Legend(chart)
        self.value_range: Range | None = None  # while the operator has zoomed the values
        self._time_axis = TimeAxis("bottom")
        axes = {"bottom": self._time_axis}
        self.canvas = Canvas(background=colours.card, enableMenu=False, axisItems=axes)
        self.canvas.setMinimumHeight(44)
        self.canvas.values_zoomed.connect(self._zoom_values)
        self.canvas.values_dragged.connect(self._pan_values)
        self.canvas.double_clicked.connect(self.reset_zoom)
        self.canvas.scene().setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)
        self.canvas.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setLayout(parts.column(self.legend, self.canvas, spacing=0))
        item = self._item = self.canvas.getPlotItem()
        item.hideButtons()
        item.disableAutoRange()
        item.showAxis("bottom", time_axis)
        item.layout.setContentsMargins(0, 6, 14, 0 if time_axis else 7)
        for name in ("left", "bottom", "top", "right"):
            item.getAxis(name).enableAutoSIPrefix(False)  # it lays out a label at each move
        axis = item.getAxis("left")
        axis.setPen(colours.line)
        axis.setTextPen(colours.faint)
        axis.setStyle(tickFont=theme.font(11), tickLength=0, hideOverlappingLabels=False)
        axis.setWidth(_AXIS_WIDTH)
        self._time_axis.setStyle(hideOverlappingLabels=False)
        item.getAxis("bottom").setHeight(20 if time_axis else 0)
        self._grid = self._add(Line(colours.tint("line", 0.7)))
        self.curves = [self._add(_line(curve)) for curve in chart.curves]
        self._marks = {
            tone: self._add(Line(colours.tint(tone, 1), dashed=True))
            for tone in (*_MARK_TONES.values(), "bad")
        }
        if chart.limit is not None:
            line = pg.InfiniteLine(
                chart.limit, 0, pg.mkPen(colours.good, width=1.5 * self.devicePixelRatioF())
            )
            text = f"requirement {quantity_text(chart.limit, chart.unit)}"
            caption = pg.InfLineLabel(line, text, position=0.45, anchors=[(0, 1), (0, 1)])
            caption.setColor(colours.good)
            caption.setFont(theme.font(11))
            self._add(line)
        self._cursor = self._add(pg.InfiniteLine(pen=pg.mkPen(colours.faint)))
        self._shade: Any = None
        self._lane_reach = ""
        self._ticks: list[float] = []
        self._view = QRectF()

    def _add(self, item: Any) -> Any:
        self._item.getViewBox().addItem(item, ignoreBounds=True)
        return item

    def draw(self, marks: Sequence[Mark], start_s: float, end_s: float) -> None:
        chart, pixels = self.chart, max(self.canvas.width() - _AXIS_WIDTH, 50)
        lines = points_of(chart, start_s, end_s, min(pixels // 2, 600))
        if chart.lanes:
            lines, self._lane_reach = in_lanes(chart, lines)
        low, high = self._fit_values(lines)
        view = QRectF(start_s, low, end_s - start_s, high - low)
        for item, (time, values) in zip(self.curves, lines, strict=True):
            ink = np.fmax(np.abs(values[1:] - values[:-1]), 0).sum() / (high - low)
            item.show_points(time, values, view, smooth=bool(ink < _MOST_INK))
        if view != self._view:
            self._view = view
            self._item.getViewBox().setRange(view, padding=0)
            self._item.getViewBox().updateMatrix()  # left to the painting, it would paint twice
        ticks = time_ticks(start_s, end_s, max(pixels // 80, 2))
        if ticks != self._time_axis.marks:
            self._time_axis.marks = ticks
            self._time_axis.update()
        ends = [end for tick in self._ticks for end in ((start_s, tick), (end_s, tick))]
        ends += [end for tick in ticks for end in ((tick, low), (tick, high))]
        self._grid.show_points(*np.array(ends).reshape(-1, 2).T, view, False, "pairs")
        marks = [mark for mark in marks if start_s <= mark.time_s <= end_s][-_MOST_MARKS:]
        for tone, item in self._marks.items():
            times = [mark.time_s for mark in marks if _MARK_TONES.get(mark.kind, "bad") == tone]
            if times or item.isVisible():
                points = np.repeat(times, 2), np.tile([low, high], len(times))
                item.show_points(*points, view, False, "pairs")
                item.setVisible(bool(times))

    def read_out(self, time_s: float, marked: bool, remark: str) -> None:
        texts = texts_at(self.chart, time_s)
        remark = " · ".join(filter(None, (self._lane_reach, remark)))
        if (texts, remark) != (self.legend.texts, self.legend.remark):
            self.legend.texts, self.legend.remark = texts, remark
            self.legend.update()
        self._cursor.setVisible(marked)
        if marked:
            self._cursor.setPos(time_s)

    def shade(self, stretch: tuple[float, float] | None) -> None:
        """The stretch that the other plots show."""
        if self._shade is None:
            brush = theme.current.tint("accent", 0.1)
            self._shade = pg.LinearRegionItem(brush=brush, pen=pg.mkPen(None), movable=False)
            self._add(self._shade).setZValue(-10)
        self._shade.setVisible(stretch is not None)
        self._shade.setRegion(stretch or (0, 0))

    def reset_zoom(self) -> None:
        self.value_range = None

    def _zoom_values(self, about: float, factor: float) -> None:
        low, high = (about + (end - about) * factor for end in self._shown_range())
        if not self.chart.lanes and 1e-5 * max(abs(about), 1e-9) < high - low < 1e15:
            self.value_range = (low, high)

    def _pan_values(self, by: float) -> None:
        if self.value_range:
            self.value_range = (self.value_range[0] - by, self.value_range[1] - by)

    def _shown_range(self) -> Range:
        return self.value_range or (self._view.top(), self._view.bottom())

    def _fit_values(self, lines: list[Points]) -> Range:
        chart = self.chart
        if chart.lanes:
            every = 1 if self.canvas.height() > 14 * len(lines) else 2
            self._set_ticks(list(lane_names(chart).items())[::every])
            return -0.1, len(lines)
        most = min(max(int(self._item.getViewBox().height()) // 16, 2), 5)
        if self.value_range:
            low, high = self.value_range
            ticks = [tick for tick in value_ticks(low, high, 0, most + 2) if low <= tick <= high]
        else:
            known = np.concatenate([*(v for _, v in lines), [0.0] * (chart.limit is not None)])
            known = known[np.isfinite(known)]
            low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
            high = max(high, 1.5 * chart.limit) if chart.limit else high
            ticks = value_ticks(low, high, chart.least_span, most)
            margin = 0.085 * (ticks[1] - ticks[0])
            low, high = ticks[0] - margin, ticks[-1] + margin
        self._set_ticks([(tick, f"{tick:z.7g}".replace("-", "−")) for tick in ticks])
        return low, high

    def _set_ticks(self, named: list[tuple[float, str]]) -> None:
        if (ticks := [tick for tick, _ in named]) != self._ticks:
            self._ticks = ticks
            self._item.getAxis("left").setTicks([named])
