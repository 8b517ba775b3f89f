"""A curve that is quick to paint.

Qt strokes a line one pixel wide many times faster than a wider one. So a wide line is drawn as a
few narrow ones side by side.
"""

import math

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen, QTransform

from sim_reference.numerics.arrays import Floats


class Line(pg.GraphicsObject):
    """It is given its points with the view they are for."""

    def __init__(self, colour: QColor, width: float = 1.0, dashed: bool = False) -> None:
        super().__init__()
        self.points: tuple[Floats, Floats] = (np.empty(0), np.empty(0))
        self._pen = QPen(colour, 0)
        if dashed:
            self._pen.setDashPattern([7, 5])
        self._pen.setCapStyle(Qt.PenCapStyle.FlatCap)
        self._width, self._smooth = width, True
        self._path, self._view = QPainterPath(), QRectF()

    def show_points(
        self, x: Floats, y: Floats, view: QRectF, smooth: bool = True, connect: str = "finite"
    ) -> None:
        """Not `smooth`: one pixel wide and not antialiased, for a grid or a crowded curve."""
        self.points = (x, y)
        if connect == "finite" and len(y) > 2:  # within a held value, only its ends matter
            changes, kept = y[1:] != y[:-1], np.ones(len(y), bool)
            kept[1:-1] = changes[1:] | changes[:-1]
            x, y = x[kept], y[kept]
        if view != self._view:
            self.prepareGeometryChange()
        known = np.count_nonzero(np.isfinite(y))
        whole = known == len(y)
        connect = "all" if whole and connect == "finite" else connect
        self._path = pg.arrayToQPath(x, y, connect, not whole) if known else QPainterPath()
        self._view, self._smooth = view, smooth
        self.update()

    def boundingRect(self) -> QRectF:
        return self._view

    def paint(self, painter: QPainter, *_: object) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, self._smooth)
        painter.setPen(self._pen)
        ratio, transform = painter.device().devicePixelRatioF(), painter.transform()
        reach = (self._width - 1 / ratio) / 2 if self._smooth else 0.0
        shifts = [(0.0, 0.0)]
        if 0 < reach * ratio < 0.3:  # most curves on most screens: two strokes will do
            shifts = [(reach, -reach), (-reach, reach)]
        elif reach > 0.1:
            downs = np.linspace(-reach, reach, math.ceil(2 * reach * ratio) + 1).tolist()
            shifts = [(0.0, down) for down in downs] + [(min(2 * reach, 1 / ratio), 0.0)]
        for right, down in shifts:
            painter.setTransform(transform * QTransform.fromTranslate(right, down))
            painter.drawPath(self._path)
