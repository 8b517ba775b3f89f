"""The plots: the whole run above, and below it those that share a time axis."""

import time
from pathlib import Path

from PySide6.QtCore import QSignalBlocker
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QFrame

from ground_station.window.charts import charts_for
from ground_station.window.text import minutes_text
from ground_station.window.view_model import ViewModel
from ground_station.window.widgets import parts, theme
from ground_station.window.widgets.plot import Plot

SPANS = {"30 s": 30.0, "2 min": 120.0, "10 min": 600.0, "Whole run": None}
_AHEAD = 0.15  # of the span, is left for the twin
_SHORTEST_SPAN_S = 1.0
_WHOLE_EVERY_S = 0.25  # it moves by a pixel in seconds


class Plots(QFrame):
    def __init__(self, view_model: ViewModel, confirm: parts.Confirm) -> None:
        super().__init__()
        self.setObjectName("card")
        self._view_model, self._confirm = view_model, confirm
        self.plots: list[Plot] = []
        self.view = (0.0, 1.0)
        self._span_s: float | None = SPANS["2 min"]
        self._cursor_s: float | None = None
        self._built: object = None
        self._drawn: object = None
        self._whole_drawn: object = None
        self._whole_due = 0.0
        self._data = view_model.data
        self.follow = parts.button("Follow", lambda: None)
        self.follow.setCheckable(True)
        self.follow.setChecked(True)
        self.follow.setToolTip("Keep the present in view. Off, the plots pause; the test goes on.")
        self.span = parts.Choice(*SPANS)
        self.span.setMinimumContentsLength(8)
        self.span.setPlaceholderText("Zoomed")
        self.span.textActivated.connect(self.set_span)
        self.span.setToolTip("The wheel zooms and a drag pans. Click the top plot to go there.")
        self.standby = parts.button("Clear", view_model.clear_plots)
        self.standby.setToolTip("Show what the bench does now. The test stays in its folder.")
        export = parts.button("Export plots…", self._ask_where)
        self._stack = parts.column(spacing=0)
        self._sheet = parts.card(self._stack, "page")
        tools = parts.row(self.follow, self.span, self.standby, None, export)
        self.setLayout(parts.column(self._sheet, tools, margin=6, spacing=2))

    def set_span(self, name: str) -> None:
        name = name if name in SPANS else "2 min"
        self._span_s = SPANS[name]
        self.span.setCurrentText(name)
        self._centre(sum(self.view) / 2)

    def export(self, path: Path) -> None:
        """At twice the screen's resolution."""
        image = QImage(self._sheet.size() * 2, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(2)
        image.fill(theme.current.card)
        self._sheet.render(image)
        if not image.save(str(path)):
            self._view_model.show_error(
                f"{path} cannot be written; name a .png file in a writable folder"
            )

    def refresh(self) -> None:
        view_model, data = self._view_model, self._view_model.data
        if data is not self._data:
            self._data, self._cursor_s, self._whole_drawn = data, None, None
            self.follow.setChecked(True)
        whole, charts = charts_for(data)
        if (built := (whole, charts, theme.current)) != self._built:
            self._built, self._drawn, self._whole_drawn = built, None, None
            self._build([Plot(c, c is whole or c is charts[-1]) for c in (whole, *charts)])
        self.standby.setVisible(view_model.live.finished is not None and view_model.review is None)
        first_s, last_s = self._extent()
        span_s = min(self._span_s or last_s - first_s, last_s - first_s)
        if self._span_s is None:
            self.view = (first_s, last_s)
        elif self.follow.isChecked():
            end_s = min(view_model.time_s + span_s * (0.5 if view_model.review else _AHEAD), last_s)
            end_s = max(end_s, first_s + span_s)
            self.view = (end_s - span_s, end_s)
        setting = (data, data.overlay, len(data.marks), self._room(), self.view)
        if (drawn := (setting, data.history.version)) != self._drawn:
            self._drawn = drawn
            for plot in self.plots[1:]:
                plot.draw(data, *self.view)
        now, held = time.monotonic(), view_model.review or not self.follow.isChecked()
        urgent = self._whole_drawn is None or held
        if drawn != self._whole_drawn and (urgent or now >= self._whole_due):
            self._whole_drawn, self._whole_due = drawn, now + _WHOLE_EVERY_S
            self.plots[0].draw(data, first_s, last_s)
            self.plots[0].shade(self.view if span_s < last_s - first_s else None)
        moment_s = view_model.time_s if self._cursor_s is None else self._cursor_s
        marked = self._cursor_s is not None or view_model.review is not None
        remark = f"at {minutes_text(moment_s)}.{int(moment_s * 10 + 1e-6) % 10}" if marked else ""
        if (
            not marked
            and view_model.stale
            and view_model.live.finished is None
            and len(data.history)
        ):
            remark = "STALE"
        for plot in self.plots:
            plot.read_out(data, moment_s, marked, remark)

    def _room(self) -> list[object]:
        return [plot.canvas.getViewBox().size() for plot in self.plots]

    def _extent(self) -> tuple[float, float]:
        view_model, data = self._view_model, self._view_model.data
        first_s, last_s = data.history.start_s, data.history.end_s
        if not (view_model.review or view_model.live.finished) and last_s >= data.end_s:
            last_s = max(last_s + 0.05 * (last_s - first_s), 0 if data.end_s else first_s + 60)
        return first_s, max(last_s, data.end_s, first_s + _SHORTEST_SPAN_S)

    def _build(self, plots: list[Plot]) -> None:
        for plot in self.plots:
            self._stack.removeWidget(plot)
            plot.hide()
            plot.deleteLater()
        self.plots = plots
        for plot in plots:
            stretch = (
                (17 if len(plots) < 5 else 13)
                if plot is plots[0]
                else 12
                if plot is plots[-1]
                else 10
            )
            self._stack.addWidget(plot, stretch)
            plot.canvas.pointed.connect(self._point)
        plots[0].canvas.pressed.connect(self._go_to)
        plots[0].canvas.dragged.connect(self._go_to)
        for plot in plots[1:]:
            plot.canvas.dragged.connect(self._pan)
            plot.canvas.zoomed.connect(self._zoom)

    def _point(self, time_s: float | None) -> None:
        self._cursor_s = time_s if time_s is None else max(time_s, 0.0)

    def _go_to(self, time_s: float) -> None:
        self.follow.setChecked(self._view_model.review is not None)
        if review := self._view_model.review:
            review.seek(time_s)
        self._centre(time_s)

    def _centre(self, time_s: float) -> None:
        first_s, last_s = self._extent()
        span_s = min(self._span_s or last_s - first_s, last_s - first_s)
        start_s = min(max(time_s - span_s / 2, first_s), last_s - span_s)
        self.view = (start_s, start_s + span_s)

    def _pan(self, _: float, by_s: float) -> None:
        self.follow.setChecked(False)
        self._centre(sum(self.view) / 2 - by_s)

    def _zoom(self, about_s: float, factor: float) -> None:
        span_s = self.view[1] - self.view[0]
        self._span_s = max(span_s * factor, _SHORTEST_SPAN_S)
        with QSignalBlocker(self.span):
            self.span.setCurrentIndex(-1)
        self.follow.setChecked(False)
        self._centre(about_s + (sum(self.view) / 2 - about_s) * self._span_s / span_s)

    def _ask_where(self) -> None:
        parts.ask_where(
            self, "Export the plots", self.export, self._confirm, "Pictures (*.png)", "plots.png"
        )
