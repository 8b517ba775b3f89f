"""The actuators at this moment: the magnetorquers within their one-second cycle, or the valves."""

import math
from collections.abc import Mapping

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from flight_sw.dictionary.states import DETUMBLE
from ground_station.window.text import number_text
from ground_station.window.widgets import theme
from sim_reference.simulator.telemetry import DUTIES

_PHASES = ((0.0, 0.7, "magnetorquers may be on"), (0.7, 0.8, ""), (0.8, 1.0, "read"))
_CENTRE = Qt.AlignmentFlag.AlignCenter
_ROW = 15


class CycleView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._values: Mapping[str, float] = {}
        self._open: list[float] = []
        self._stale = False
        self.setFixedHeight(4 * _ROW + 6)

    def show_values(
        self, values: Mapping[str, float], open_shares: list[float], stale: bool
    ) -> None:
        """`open_shares`: for how much of the last frame each valve was open."""
        if (values, open_shares, stale) != (self._values, self._open, self._stale):
            self.update()
        self._values, self._open, self._stale = values, open_shares, stale

    def paintEvent(self, event: QPaintEvent) -> None:
        painter = QPainter(self)
        painter.setOpacity(0.3 if self._stale else 1.0)
        painter.setFont(theme.font(11))
        self._draw_valves(painter) if self._open else self._draw_torquers(painter)

    def _draw_torquers(self, painter: QPainter) -> None:
        colours, left, width = theme.current, 14, self.width() - 62
        for start, end, name in _PHASES:
            zone = QRectF(left + start * width, _ROW + 2, (end - start) * width - 1, 3 * _ROW + 2)
            painter.fillRect(zone, colours.tint("twin" if start == 0.8 else "faint", 0.13))
            painter.setPen(QColor(colours.faint))
            painter.drawText(QRectF(zone.x(), 0, zone.width(), _ROW), _CENTRE, name)
        for row, (axis, name) in enumerate(zip("xyz", DUTIES, strict=True), 1):
            duty, top = self._values.get(name, math.nan), row * _ROW + 3
            if math.isfinite(duty):
                pulse = QRectF(left, top + 2, min(abs(duty), 1) * width, _ROW - 4)
                painter.fillRect(pulse, QColor(colours.colour(axis)))
            painter.setPen(QColor(colours.ink))
            painter.drawText(QRectF(0, top, 10, _ROW), _CENTRE, axis)
            right = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
            text = f"{number_text(duty * 100, 0)} %"
            painter.drawText(QRectF(0, top, self.width(), _ROW), right, text)
        phase = self._values.get("cycle_ms", math.nan) / 1000
        if self._values.get("mode") == DETUMBLE and phase <= 1:
            x = left + phase * width
            painter.setPen(QPen(QColor(colours.ink), 2))
            painter.drawLine(QPointF(x, _ROW + 1), QPointF(x, 4 * _ROW + 5))

    def _draw_valves(self, painter: QPainter) -> None:
        colours, pitch = theme.current, self.width() / len(self._open)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QColor(colours.faint))
        painter.drawText(QRectF(0, 0, self.width(), _ROW), _CENTRE, "valves, and their firings")
        for place, share in enumerate(self._open):
            centre = QPointF((place + 0.5) * pitch, 2.1 * _ROW)
            painter.setPen(QPen(colours.tint("faint", 0.6), 1))
            painter.setBrush(colours.tint("accent", 0.35 + 0.65 * share if share > 0 else 0))
            painter.drawEllipse(centre, 12, 12)
            painter.setPen(QColor(colours.card if share > 0.5 else colours.ink))
            painter.drawText(
                QRectF(centre.x() - 12, centre.y() - 12, 24, 24), _CENTRE, f"{place + 1}"
            )
            firings = number_text(self._values.get(f"valve_{place + 1}_firings", math.nan), 0)
            painter.setPen(QColor(colours.ink))
            painter.drawText(QRectF(place * pitch, 3.2 * _ROW, pitch, _ROW), _CENTRE, firings)
