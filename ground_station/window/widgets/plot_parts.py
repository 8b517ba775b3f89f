"""A plot's legend, its time axis, and the canvas that reports the mouse."""

from collections.abc import Sequence

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QWheelEvent
from PySide6.QtWidgets import QWidget

from ground_station.window.charts import Chart
from ground_station.window.text import minutes_text, number_text
from ground_station.window.widgets import theme

_MIDDLE = Qt.AlignmentFlag.AlignVCenter


class Legend(QWidget):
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
                if chart.lanes != "totals":
                    painter.setPen(QPen(QColor(colours.colour(curve.tone)), 3))
                    painter.drawLine(QPointF(x, 10), QPointF(x + 9, 10))
                    x += 15
                write(curve.label[:28] + ":" * curve.label[-1].isdigit(), "faint")
                write(
                    text,
                    "plain",
                    True,
                    "" if chart.lanes == "totals" else number_text(-10.001, chart.digits),
                )
        if (room := int(self.width() - x - 16)) > 50:
            painter.setFont(plain)
            remark = painter.fontMetrics().elidedText(
                self.remark, Qt.TextElideMode.ElideRight, room
            )
            painter.setPen(QColor(colours.faint))
            right = _MIDDLE | Qt.AlignmentFlag.AlignRight
            painter.drawText(self.rect().adjusted(0, 0, -8, 0), right, remark)


class TimeAxis(pg.AxisItem):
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


class Canvas(pg.PlotWidget):
    """It reports the mouse in the plot's units, and leaves the axes to whoever links them."""

    pointed = Signal(object)  # a time, or None on leaving
    pressed = Signal(float)
    dragged = Signal(float, float)  # to this time, by this much
    zoomed = Signal(float, float)  # about this time, by this factor
    values_dragged = Signal(float)
    values_zoomed = Signal(float, float)
    double_clicked = Signal()
    _grip: QPointF | None = None

    def _at(self, position: QPointF) -> QPointF:
        return self.getViewBox().mapSceneToView(position)

    def _on_value_axis(self, position: QPointF) -> bool:
        return position.x() < self.getViewBox().sceneBoundingRect().left()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._grip = event.position()
        if not self._on_value_axis(self._grip):
            self.pressed.emit(self._at(self._grip).x())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        here = self._at(event.position())
        if self._grip is not None:
            moved, self._grip = here - self._at(self._grip), event.position()
            if not self._on_value_axis(self._grip):
                self.dragged.emit(here.x(), moved.x())
            self.values_dragged.emit(moved.y())
        self.pointed.emit(here.x())

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._grip = None

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.double_clicked.emit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        here, factor = self._at(event.position()), 0.8 ** (event.angleDelta().y() / 120)
        control = event.modifiers() & Qt.KeyboardModifier.ControlModifier
        if control or self._on_value_axis(event.position()):
            self.values_zoomed.emit(here.y(), factor)
        else:
            self.zoomed.emit(here.x(), factor)

    def leaveEvent(self, event: QEvent) -> None:
        self.pointed.emit(None)


def _tick_text(seconds: float) -> str:
    tenths = abs(round(seconds * 10))
    return (
        "−" * (seconds < 0)
        + minutes_text(tenths // 10)
        + (f".{tenths % 10}" if tenths % 10 else "")
    )
