"""A read-out that can be read from across the room."""

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from ground_station.window.readings import Reading
from ground_station.window.widgets import theme

_MARGIN = 12


class Tile(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.reading = Reading("", "")
        self.setFixedHeight(86)
        self.setMinimumWidth(130)

    def show_reading(self, reading: Reading) -> None:
        if reading != self.reading:
            self.reading = reading
            self.setAccessibleName(f"{reading.title} {reading.value} {reading.unit}")
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        reading, colours, painter = self.reading, theme.current, QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colours.tint("bad", 0.16 if reading.tone == "bad" else 0))
        painter.drawRoundedRect(self.rect(), 6, 6)
        room = self.width() - 2 * _MARGIN
        painter.setFont(theme.font(11, True))
        if reading.invalid:
            painter.setPen(QColor(colours.bad))
            painter.drawText(
                QRectF(_MARGIN, 6, room, 16), Qt.AlignmentFlag.AlignRight, reading.invalid
            )
        painter.setPen(QColor(colours.faint))
        painter.drawText(QRectF(_MARGIN, 6, room, 16), 0, reading.title.upper())
        painter.setFont(theme.font(12))
        remark = painter.fontMetrics().elidedText(reading.remark, Qt.TextElideMode.ElideRight, room)
        painter.drawText(QPointF(_MARGIN, 77), remark)
        painter.setFont(theme.font(15))
        room -= painter.fontMetrics().horizontalAdvance(reading.unit) + 6
        width = QFontMetrics(theme.font(36, True)).horizontalAdvance(reading.value)
        large = QFont(theme.font(min(36, max(int(36 * room / max(width, 1)), 12)), True))
        large.setStrikeOut(bool(reading.invalid) and reading.value != "–")
        width = QFontMetrics(large).horizontalAdvance(reading.value)
        painter.drawText(QPointF(_MARGIN + width + 6, 57), reading.unit)
        painter.setFont(large)
        painter.setPen(QColor(colours.colour(reading.tone)))
        painter.drawText(QPointF(_MARGIN, 57), reading.value)
