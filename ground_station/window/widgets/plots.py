"""The plots: the whole run above, and below it those that share a time axis."""

import time
from pathlib import Path

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QFrame, QSizePolicy

from ground_station.window import traces
from ground_station.window.charts import Chart, Selection, charts_for
from ground_station.window.notice import Notice
from ground_station.window.text import minutes_text
from ground_station.window.view_model import ViewModel
from ground_station.window.widgets import parts, theme
from ground_station.window.widgets.channel_menu import ChannelMenu
from ground_station.window.widgets.plot import Plot

SPANS = {"30 s": 30.0, "2 min": 120.0, "10 min": 600.0, "Whole run": None}
_AHEAD = 0.15  # of the span, is left for the twin
_NEAR = 0.008  # of a plot's width: the pointer is on a mark
_HINT = "Scroll to zoom time; with Ctrl, values"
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
        self._named_span = "2 min"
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
        self.selection = Selection()
        self.menu = ChannelMenu(view_model, self.selection)
        self.channels = parts.button("Channels", lambda: None)
        self.channels.setMenu(self.menu)
        self.reset_zoom = parts.button("Reset zoom", self._reset_zoom)
        self.clear = parts.button("Clear", view_model.clear_plots)
        self.clear.setToolTip("Show what the bench does now. The test stays in its folder.")
        hint = parts.label(name="hint")
        hint.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._hint = hint
        export = parts.button("Save figure…", self._ask_where)
        self._stack = parts.column(spacing=0)
        sheet = parts.scrolled(parts.card(self._stack, "page"))
        tools = parts.row(
            self.follow, self.span, self.channels, self.reset_zoom, self.clear, hint, export
        )
        tools.setStretch(5, 1)
        self.setLayout(parts.column(sheet, tools, margin=6, spacing=2))

    def set_span(self, name: str) -> None:
        name = self._named_span = name if name in SPANS else "2 min"
        self._span_s = SPANS[name]
        self.span.setCurrentText(name)
        self._centre(sum(self.view) / 2)

    def export(self, path: Path) -> None:
        """The plots as they are chosen and zoomed, drawn afresh for print."""
        view_model, whole = self._view_model, self._extent()
        views = [
            (p.chart, self.view if n else whole, p.value_range) for n, p in enumerate(self.plots)
        ]
        panels, marks = traces.figure_panels(views), list(view_model.data.marks)

        def saved(_: None) -> None:
            view_model.notice = Notice("good", f"The figure is saved as {path}")

        view_model.jobs.run(
            lambda: traces.export(panels, marks, path), saved, view_model.show_error
        )

    def refresh(self) -> None:
        view_model, data = self._view_model, self._view_model.data
        if data is not self._data:
            self._data, self._cursor_s = data, None
            self.follow.setChecked(True)
            for plot in self.plots:
                plot.reset_zoom()
            if data.others:
                self.set_span("Whole run")
        charts = charts_for(data, self.selection)
        if (built := (charts, theme.current)) != self._built:
            self._built, self._drawn, self._whole_drawn = built, None, None
            self._build(charts)
        ranges = [plot.value_range for plot in self.plots]
        self.reset_zoom.setVisible(any(ranges) or self.span.currentIndex() < 0)
        self.clear.setVisible(view_model.live.finished is not None and view_model.review is None)
        self._hint.setText(
            _HINT if self._hint.fontMetrics().horizontalAdvance(_HINT) < self._hint.width() else ""
        )
        first_s, last_s = self._extent()
        span_s = min(self._span_s or last_s - first_s, last_s - first_s)
        if self._span_s is None:
            self.view = (first_s, last_s)
        elif self.follow.isChecked():
            end_s = min(view_model.time_s + span_s * (0.5 if view_model.review else _AHEAD), last_s)
            end_s = max(end_s, first_s + span_s)
            self.view = (end_s - span_s, end_s)
        setting = (len(data.marks), self._room(), self.view, ranges)
        if (drawn := (setting, [history.version for history in data.histories])) != self._drawn:
            self._drawn = drawn
            for plot in self.plots[1:]:
                plot.draw(data.marks, *self.view)
        now, held = time.monotonic(), view_model.review or not self.follow.isChecked()
        urgent = self._whole_drawn is None or held or ranges[0]
        if drawn != self._whole_drawn and (urgent or now >= self._whole_due):
            self._whole_drawn, self._whole_due = drawn, now + _WHOLE_EVERY_S
            self.plots[0].draw(data.marks, first_s, last_s)
            self.plots[0].shade(self.view if span_s < last_s - first_s else None)
        moment_s = view_model.time_s if self._cursor_s is None else self._cursor_s
        marked = self._cursor_s is not None or view_model.review is not None
        remark = f"at {minutes_text(moment_s)}.{int(moment_s * 10 + 1e-6) % 10}" if marked else ""
        if not (marked or view_model.live.finished) and view_model.stale and len(data.history):
            remark = "STALE"
        near_s = _NEAR * (last_s - first_s if self.plots[0].underMouse() else span_s)
        if self._cursor_s is not None:
            near = (mark for mark in data.marks if abs(mark.time_s - moment_s) < near_s)
            remark += "".join(f" · {mark.kind}: {mark.text}" for mark in near)
        for plot in self.plots:
            plot.read_out(moment_s, marked, remark)

    def _room(self) -> list[object]:
        return [plot.canvas.getViewBox().size() for plot in self.plots]

    def _extent(self) -> tuple[float, float]:
        view_model, data = self._view_model, self._view_model.data
        runs = [data.history, *(other.histories[0] for other in data.others)]
        first_s, last_s = data.history.start_s, max(history.end_s for history in runs)
        last_s = max(last_s, view_model.time_s)
        if not (view_model.review or view_model.live.finished) and last_s >= data.end_s:
            last_s = max(last_s + 0.05 * (last_s - first_s), 0 if data.end_s else first_s + 60)
        return first_s, max(last_s, data.end_s, first_s + _SHORTEST_SPAN_S)

    def _build(self, charts: list[Chart]) -> None:
        zoomed = {plot.chart.title: plot.value_range for plot in self.plots}
        for plot in self.plots:
            self._stack.removeWidget(plot)
            parts.discard(plot)
        ends = (0, len(charts) - 1)
        plots = self.plots = [Plot(chart, place in ends) for place, chart in enumerate(charts)]
        for plot in plots:
            first = 17 if len(plots) < 5 else 13
            self._stack.addWidget(plot, {plots[-1]: 12, plots[0]: first}.get(plot, 10))
            plot.value_range = zoomed.get(plot.chart.title)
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

    def _reset_zoom(self) -> None:
        for plot in self.plots:
            plot.reset_zoom()
        self.set_span(self._named_span)
        self.follow.setChecked(True)

    def _ask_where(self) -> None:
        kinds = "PDF (*.pdf);;SVG (*.svg);;PNG (*.png)"
        parts.ask_where(self, "Save the figure", self.export, self._confirm, kinds, "figure")
