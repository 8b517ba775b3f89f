"""A small picture of the body on its table, with the field and the spin axis."""

import math
import time
from collections.abc import Mapping

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QWidget
from scipy.spatial.transform import Rotation

from flight_sw.dictionary.states import ALIGNED, REFERENCED, SAFE
from ground_station.window.plot_data import PlotData
from ground_station.window.readings import ATTITUDE_FAULTS, FIELD_FAULTS, faults_in, tilt_text
from ground_station.window.widgets import theme
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.rotations import from_angles, rotate
from sim_reference.simulator.telemetry import ANGLES, FIELDS, RATES

# Rows: right, up and towards the eye, in lab axes. The eye is a little above the table.
_CAMERA = Rotation.from_euler("zx", [-15, -70], degrees=True).as_matrix()
_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
_HALF_SIDE = 0.36
_ROUND = np.linspace(0, 2 * np.pi, 36, endpoint=False)
_TABLE = np.column_stack([np.cos(_ROUND), np.sin(_ROUND), np.full(len(_ROUND), -0.55)])
_SQUARE = np.array([[1, 1, 1], [1, -1, 1], [1, -1, -1], [1, 1, -1]])
_STILL_DEG_S = 0.1
_EVERY_S = 0.08  # often enough for each frame of a test in real time


class BodyView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._data: PlotData | None = None
        self._values: Mapping[str, float] = {}
        self._invalid = ""
        self._due = 0.0
        self.setFixedHeight(150)

    def show_values(self, data: PlotData, values: Mapping[str, float], stale: bool) -> None:
        invalid = "STALE" if stale else "INVALID" if faults_in(values, ATTITUDE_FAULTS) else ""
        now = time.monotonic()
        moved = values != self._values and now >= self._due
        if moved or data is not self._data or invalid != self._invalid:
            self._data, self._values, self._invalid = data, values, invalid
            self._due = now + _EVERY_S
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        scenario, values, colours = self._data and self._data.scenario, self._values, theme.current
        known = {name: value for name, value in values.items() if math.isfinite(value)}
        angles, rate, field = np.array(
            [[known.get(name, 0.0) for name in names] for names in (ANGLES, RATES, FIELDS)]
        )
        remark, status = tilt_text(values), int(known.get("status", 0))
        resting = values.get("mode") == SAFE and not status & (ALIGNED | REFERENCED)
        if resting or known.keys().isdisjoint(ANGLES):
            angles = np.array(scenario.cube.attitude_deg) if scenario else np.zeros(3)
            remark = "attitude not known"
        if faults_in(values, FIELD_FAULTS):
            field = np.zeros(3)
        attitude = from_angles(angles.tolist())
        to_screen = _CAMERA @ np.array([rotate(attitude, axis) for axis in _AXES]).T
        # The field was read up to a second ago, and the body has turned since.
        age_s = min(known.get("mag_age_ms", 0.0) / 1000, 2.0)
        field = Rotation.from_rotvec(-rate * age_s, degrees=True).apply(field)

        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setFont(theme.font(12))
        painter.setPen(QColor(colours.bad if self._invalid else colours.faint))
        corner = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignTop
        painter.drawText(self.rect(), corner, self._invalid or remark)
        painter.setOpacity(0.3 if self._invalid else 1.0)
        painter.translate(self.width() / 2, self.height() * 0.52)
        size = min(self.width() / 3.2, self.height() / 2.15)

        def polygon(points: Floats) -> QPolygonF:
            return QPolygonF([QPointF(x, -y) for x, y, _ in (points @ to_screen.T * size).tolist()])

        if scenario and scenario.table:
            painter.setPen(QPen(colours.tint("faint", 0.5), 1.2))
            painter.setBrush(colours.tint("faint", 0.1))
            painter.drawPolygon(polygon(_TABLE @ scenario.cube.from_body.T))
        arrows = [
            (to_screen @ vector / np.linalg.norm(vector), name, tone, length)
            for vector, least, name, tone, length in (
                (field, 0.5, "field", "twin", 1.3),
                (rate, _STILL_DEG_S, "spin", "plain", 1.0),
            )
            if np.linalg.norm(vector) > least
        ]
        for arrow in (arrow for arrow in arrows if arrow[0][2] < -0.5):
            _draw_arrow(painter, size, *arrow)
        for axis, name in enumerate("xyz"):
            side = 1 if to_screen[2, axis] > 0 else -1
            face = polygon(np.roll(_SQUARE * [side, 1, 1], axis, axis=1) * _HALF_SIDE)
            painter.setPen(QPen(QColor(colours.card), 1.2))
            painter.setBrush(colours.tint(name, 0.75 if side > 0 else 0.45))
            painter.drawPolygon(face)
            if abs(to_screen[2, axis]) > 0.35:
                painter.setPen(QColor(colours.ink))
                text = name if side > 0 else f"−{name}"
                painter.drawText(face.boundingRect(), Qt.AlignmentFlag.AlignCenter, text)
        for arrow in (arrow for arrow in arrows if arrow[0][2] >= -0.5):
            _draw_arrow(painter, size, *arrow)


def _draw_arrow(
    painter: QPainter, size: float, direction: Floats, name: str, tone: str, length: float
) -> None:
    along, colour = QPointF(direction[0], -direction[1]), QColor(theme.current.colour(tone))
    length = min(length, 1 / max(abs(direction[1]), 1e-6))  # the picture is wider than high
    tip, unit = along * size * length, along / max(math.hypot(along.x(), along.y()), 1e-6)
    across = QPointF(-unit.y(), unit.x()) * 4.5
    painter.setPen(QPen(colour, 2.2))
    painter.drawLine(along * size * 0.45, tip - unit * 6)
    beside = QRectF(tip.x() - 20, tip.y() + 5, 40, 16)
    if abs(unit.y()) > 0.7:
        beside = QRectF(tip.x() + 4, tip.y() - 4 - 10 * (unit.y() > 0), 40, 16)
    beside.moveBottom(min(beside.bottom(), size))
    beside.moveTop(max(beside.top(), -size * 1.1))
    painter.drawText(beside, Qt.AlignmentFlag.AlignCenter, name)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(colour)
    painter.drawPolygon(QPolygonF([tip, tip - unit * 10 + across, tip - unit * 10 - across]))
