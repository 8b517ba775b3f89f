"""One plot, under a line that is both its legend and its read-out."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QWheelEvent
from PySide6.QtWidgets import QGraphicsScene, QWidget

from ground_station.window.charts import Chart, Curve, time_ticks, value_ticks
from ground_station.window.plot_data import PlotData
from ground_station.window.text import minutes_text, number_text
from ground_station.window.widgets import parts, theme
from ground_station.window.widgets.line import Line
from sim_reference.numerics.arrays import Floats

_AXIS_WIDTH = 46
_MOST_MARKS = 30
_MOST_INK = 12  # plot heights of line; a curve with more is drawn one pixel wide, which is quick
_MIDDLE = Qt.AlignmentFlag.AlignVCenter


def _line(curve: Curve) -> Line:
    colour = theme.current.tint(curve.tone, 0.7 if curve.overlaid and not curve.dashed else 1)
    return Line(colour, curve.width, curve.dashed)


class _Legend(QWidget):
    def __init__(self, chart: Chart) -> None:
        super().__init__()
        self.texts: list[str] = []  # a value for each curve
        self.remark = ""
        self._chart = chart
        self.setFixedHeight(20)

    def paintEvent(self, event: QPaintEvent) -> None:
        chart, colours, painter = self._chart, theme.current, QPainter(self)
        plain, bold, x = theme.font(12), theme.font(12, True), 6.0

        def write(text: str, tone: str, strong: bool = False, room: str = "") -> None:
            nonlocal x
            painter.setFont(bold if strong else plain)
            painter.setPen(QColor(colours.colour(tone)))
            painter.drawText(QRectF(x, 0, 2000, 20), _MIDDLE, text)
            x += max(map(painter.fontMetrics().horizontalAdvance, (text, room))) + 5

        write(chart.title, "plain", True)
        write(chart.unit, "faint")
        for curve, text in zip(chart.curves, self.texts, strict=False):
            if curve.label:
                x += 7
                if chart.lanes != "valves":
                    painter.setPen(QPen(QColor(colours.colour(curve.tone)), 3))
                    painter.drawLine(QPointF(x, 10), QPointF(x + 9, 10))
                    x += 15
                write(curve.label[:28] + ":" * (chart.lanes == "valves"), "faint")
                write(
                    text,
                    "plain",
                    True,
                    "" if chart.lanes == "valves" else number_text(-10, chart.digits),
                )
        if x + painter.fontMetrics().horizontalAdvance(self.remark) < self.width():
            painter.setFont(plain)
            painter.setPen(QColor(colours.faint))
            right = _MIDDLE | Qt.AlignmentFlag.AlignRight
            painter.drawText(self.rect().adjusted(0, 0, -8, 0), right, self.remark)


class _TimeAxis(pg.AxisItem):
    """It moves with every redraw, and pyqtgraph's own takes a fifth of one to lay its text out."""

    marks: Sequence[float] = ()

    def paint(self, painter: QPainter, *_: object) -> None:
        (start, end), width = self.range, self.size().width()
        painter.setPen(QColor(theme.current.line))
        painter.drawLine(QPointF(0, 0), QPointF(width, 0))
        painter.setPen(QColor(theme.current.faint))
        painter.setFont(theme.font(11))
        for mark in self.marks:
            place = QRectF((mark - start) / (end - start) * width - 40, 2, 80, 16)
            painter.drawText(place, Qt.AlignmentFlag.AlignCenter, _tick_text(mark))


class _Canvas(pg.PlotWidget):
    """It reports the mouse in seconds, and leaves the axes to whoever links them."""

    pointed = Signal(object)  # a time, or None on leaving
    pressed = Signal(float)
    dragged = Signal(float, float)  # to this time, by this much
    zoomed = Signal(float, float)  # about this time, by this factor
    _grip: float | None = None

    def _time(self, x: float) -> float:
        return self.getViewBox().mapSceneToView(QPointF(x, 0)).x()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._grip = event.position().x()
        self.pressed.emit(self._time(self._grip))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        x = event.position().x()
        if self._grip is not None:
            self.dragged.emit(self._time(x), self._time(x) - self._time(self._grip))
            self._grip = x
        self.pointed.emit(self._time(x))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._grip = None

    def wheelEvent(self, event: QWheelEvent) -> None:
        self.zoomed.emit(self._time(event.position().x()), 0.8 ** (event.angleDelta().y() / 120))

    def leaveEvent(self, event: QEvent) -> None:
        self.pointed.emit(None)


class Plot(QWidget):
    def __init__(self, chart: Chart, time_axis: bool) -> None:
        super().__init__()
        colours = theme.current
        self.chart, self.legend = chart, _Legend(chart)
        self._time_axis = _TimeAxis("bottom")
        axes = {"bottom": self._time_axis}
        self.canvas = _Canvas(background=colours.card, enableMenu=False, axisItems=axes)
        self.canvas.setMinimumHeight(44)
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
            tone: self._add(Line(colours.tint(tone, 1), dashed=True)) for tone in ("accent", "bad")
        }
        if chart.limit is not None:
            line = pg.InfiniteLine(
                chart.limit, 0, pg.mkPen(colours.good, width=1.5 * self.devicePixelRatioF())
            )
            text = f"requirement {chart.limit:g} {chart.unit}"
            caption = pg.InfLineLabel(line, text, position=0.45, anchors=[(0, 1), (0, 1)])
            caption.setColor(colours.good)
            caption.setFont(theme.font(11))
            self._add(line)
        self._cursor = self._add(pg.InfiniteLine(pen=pg.mkPen(colours.faint)))
        self._shade: Any = None
        self._ticks: list[float] = []
        self._view = QRectF()

    def _add(self, item: Any) -> Any:
        self._item.getViewBox().addItem(item, ignoreBounds=True)
        return item

    def draw(self, data: PlotData, start_s: float, end_s: float) -> None:
        chart, pixels = self.chart, max(self.canvas.width() - _AXIS_WIDTH, 50)
        envelopes: dict[tuple[bool, str], tuple[Floats, Floats]] = {}
        for overlaid, history in ((False, data.history), (True, data.overlay)):
            wanted = [curve.column for curve in chart.curves if curve.overlaid == overlaid]
            if history is not None and (names := [n for n in wanted if n in history.names]):
                time, rows = history.envelope(names, start_s, end_s, min(pixels // 2, 600))
                for name, values in zip(names, rows * chart.scale, strict=True):
                    envelopes[overlaid, name] = (time, values)
        nothing = (np.empty(0), np.empty(0))
        lines = [envelopes.get((curve.overlaid, curve.column), nothing) for curve in chart.curves]
        if chart.lanes:
            lane = _valve_lane if chart.lanes == "valves" else _torquer_lane
            lines = [lane(*line, len(lines) - 1 - n) for n, line in enumerate(lines)]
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
        marks = [m for m in data.marks if start_s <= (m.time_s or 0) <= end_s][-_MOST_MARKS:]
        for tone, item in self._marks.items():
            times = [m.time_s or 0 for m in marks if (m.kind == "note") == (tone == "accent")]
            if times or item.isVisible():
                points = np.repeat(times, 2), np.tile([low, high], len(times))
                item.show_points(*points, view, False, "pairs")
                item.setVisible(bool(times))

    def read_out(self, data: PlotData, time_s: float, marked: bool, remark: str) -> None:
        rows = (data.history.at(time_s), data.overlay.at(time_s) if data.overlay else {})
        values = [rows[c.overlaid].get(c.column, math.nan) for c in self.chart.curves]
        texts = [number_text(value * self.chart.scale, self.chart.digits) for value in values]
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

    def _fit_values(self, lines: list[tuple[Floats, Floats]]) -> tuple[float, float]:
        chart, axis = self.chart, self._item.getAxis("left")
        if chart.lanes:
            count = len(lines)
            every = 1 if self.canvas.height() > 14 * count else 2
            zero = count - (1.0 if chart.lanes == "valves" else 0.55)
            names = [(zero - n, c.label) for n, c in enumerate(chart.curves)]
            if (ticks := [place for place, _ in names[::every]]) != self._ticks:
                self._ticks = ticks
                axis.setTicks([names[::every]])
            return -0.1, count
        known = np.concatenate(
            [*(values for _, values in lines), [0.0] * (chart.limit is not None)]
        )
        known = known[np.isfinite(known)]
        low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
        most = min(max(int(self._item.getViewBox().height()) // 16, 2), 5)
        ticks = value_ticks(
            low, max(high, 1.5 * chart.limit) if chart.limit else high, chart.least_span, most
        )
        if ticks != self._ticks:
            self._ticks = ticks
            axis.setTicks([[(tick, f"{tick:zg}".replace("-", "−")) for tick in ticks]])
        margin = 0.085 * (ticks[1] - ticks[0])
        return ticks[0] - margin, ticks[-1] + margin


def _torquer_lane(time: Floats, percent: Floats, floor: int) -> tuple[Floats, Floats]:
    return time, floor + 0.45 + percent / 200


def _valve_lane(time: Floats, total: Floats, floor: int) -> tuple[Floats, Floats]:
    """The share of each interval for which a valve was open, as steps."""
    if len(time) < 2:
        return time, total + math.nan
    share = np.clip(np.diff(total) / np.maximum(np.diff(time), 1e-9), 0, 1)
    height = np.where(share > 0, 0.25 + 0.55 * share, share)  # the shortest pulse still shows
    return np.repeat(time, 2)[1:-1], floor + np.repeat(height, 2)


def _tick_text(seconds: float) -> str:
    tenths = abs(round(seconds * 10))
    return (
        "−" * (seconds < 0)
        + minutes_text(tenths // 10)
        + (f".{tenths % 10}" if tenths % 10 else "")
    )
