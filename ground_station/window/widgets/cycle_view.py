"""The actuators at this moment: signed commands as bars, or the valves that are open."""

import math
from collections.abc import Mapping

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from flight_sw.dictionary.states import SAFE
from ground_station.window.charts import TONES
from ground_station.window.plot_data import PlotData
from ground_station.window.text import number_text
from ground_station.window.widgets import theme
from sim_reference.analysis.actuators import Actuators
from sim_reference.scenario.sections import Torquers
from sim_reference.simulator.telemetry import DUTIES, firing_columns

_READ_S = 0.2  # at the end of each cycle
_CENTRE = Qt.AlignmentFlag.AlignCenter
_ROW, _LEFT, _RIGHT = 15, 14, 48


class CycleView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._kind: type[Actuators] | None = None
        self._columns: dict[str, str] = {}
        self._values: Mapping[str, float] = {}
        self._open: list[float] = []
        self._stale = False
        self._torquers = Torquers()

    def show_values(
        self, data: PlotData, values: Mapping[str, float], time_s: float, stale: bool
    ) -> None:
        """Of several kinds of actuator, the one that the board now reports on."""
        kinds = data.kinds
        now = {name for name, value in values.items() if math.isfinite(value)}
        reported = [kind for kind, columns in kinds.items() if now.intersection(columns)]
        kind = next(reversed(reported or list(kinds)), None)
        columns = kinds[kind] if kind else {}
        if (columns, values, stale) != (self._columns, self._values, self._stale):
            self._kind, self._columns, self._values, self._stale = kind, columns, values, stale
            self._torquers = data.scenario.torquers if data.scenario else Torquers()
            totals = kind is not None and kind.lanes == "totals"
            self._open = data.open_shares(list(columns), time_s) if totals else []
            self.setFixedHeight(_ROW * (4 if totals else max(len(columns) + 1, 2)) + 6)
            self.update()
        self.setVisible(kind is not None)

    def paintEvent(self, event: QPaintEvent) -> None:
        painter = QPainter(self)
        painter.setOpacity(0.3 if self._stale else 1.0)
        painter.setFont(theme.font(11))
        if self._open:
            self._draw_valves(painter)
        elif self._kind:
            self._draw_bars(painter, self._kind)

    def _draw_bars(self, painter: QPainter, kind: type[Actuators]) -> None:
        """Pulses start with their cycle; any other command grows from the middle."""
        colours, width = theme.current, self.width() - _LEFT - _RIGHT
        height = len(self._columns) * _ROW + 2
        pulsed = "cycle_ms" in self._values and self._columns.keys() <= set(DUTIES)
        cycle_s, window = self._torquers.cycle_s, self._torquers.longest_duty
        read = 1 - _READ_S / cycle_s
        window = min(window, read)
        phases = [(0.0, window, "magnetorquer pulses"), (window, read, ""), (read, 1.0, "read")]
        for start, end, name in (
            phases if pulsed else [(0.0, 1.0, f"{kind.title.lower()}, commands")]
        ):
            zone = QRectF(_LEFT + start * width, _ROW + 2, (end - start) * width - 1, height)
            painter.fillRect(zone, colours.tint("twin" if name == "read" else "faint", 0.13))
            painter.setPen(QColor(colours.faint))
            painter.drawText(QRectF(zone.x() - 20, 0, zone.width() + 40, _ROW), _CENTRE, name)
        for row, ((name, label), tone) in enumerate(
            zip(self._columns.items(), TONES, strict=False), 1
        ):
            share, top = self._values.get(name, math.nan), row * _ROW + 3
            if math.isfinite(share):
                drawn = max(min(share, 1), -1)
                start, length = (0, abs(drawn)) if pulsed else (0.5, drawn / 2)
                bar = QRectF(_LEFT + start * width, top + 2, length * width, _ROW - 4)
                painter.fillRect(bar.normalized(), QColor(colours.colour(tone)))
            painter.setPen(QColor(colours.ink))
            painter.drawText(QRectF(0, top, 10, _ROW), _CENTRE, label)
            right = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
            text = f"{number_text(share * kind.scale, 0)} %"
            painter.drawText(QRectF(0, top, self.width(), _ROW), right, text)
        place = self._values["cycle_ms"] / 1000 / cycle_s if pulsed else 0.5
        if place <= 1 and not (pulsed and self._values.get("mode") == SAFE):
            x = _LEFT + place * width
            painter.setPen(QPen(QColor(colours.ink), 2 if pulsed else 1))
            painter.drawLine(QPointF(x, _ROW + 1), QPointF(x, _ROW + height + 3))

    def _draw_valves(self, painter: QPainter) -> None:
        colours, pitch = theme.current, self.width() / len(self._open)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QColor(colours.faint))
        painter.drawText(QRectF(0, 0, self.width(), _ROW), _CENTRE, "valves, and their firings")
        rows = zip(self._open, self._columns.values(), firing_columns(len(self._open)), strict=True)
        for place, (share, label, firings) in enumerate(rows):
            centre = QPointF((place + 0.5) * pitch, 2.1 * _ROW)
            painter.setPen(QPen(colours.tint("faint", 0.6), 1))
            painter.setBrush(colours.tint("accent", 0.35 + 0.65 * share if share > 0 else 0))
            painter.drawEllipse(centre, 12, 12)
            painter.setPen(QColor(colours.card if share > 0.5 else colours.ink))
            painter.drawText(QRectF(centre.x() - 12, centre.y() - 12, 24, 24), _CENTRE, label)
            count = number_text(self._values.get(firings, math.nan), 0)
            painter.setPen(QColor(colours.ink))
            painter.drawText(QRectF(place * pitch, 3.2 * _ROW, pitch, _ROW), _CENTRE, count)
