"""The window: its layout, STOP, and closing."""

import math
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QByteArray, QSettings, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QGuiApplication, QKeySequence, QShortcut
from PySide6.QtWidgets import QSplitter, QStackedWidget, QTabWidget, QWidget

from ground_station.window.notice import Notice
from ground_station.window.past_runs import PastRuns
from ground_station.window.readings import readings
from ground_station.window.view_model import CLOSED, ViewModel
from ground_station.window.widgets import parts, theme
from ground_station.window.widgets.alarm_list import AlarmList
from ground_station.window.widgets.banner import Banner
from ground_station.window.widgets.board_panel import BoardPanel
from ground_station.window.widgets.body_view import BodyView
from ground_station.window.widgets.cage_panel import CagePanel
from ground_station.window.widgets.cycle_view import CycleView
from ground_station.window.widgets.doctor_page import DoctorPage
from ground_station.window.widgets.fault_panel import FaultPanel
from ground_station.window.widgets.fit_page import FitPage
from ground_station.window.widgets.header import STOP_KEY, Header
from ground_station.window.widgets.logbook import Logbook
from ground_station.window.widgets.plots import Plots
from ground_station.window.widgets.review_panel import ReviewPanel, open_report
from ground_station.window.widgets.runs_page import RunsPage
from ground_station.window.widgets.setup_panel import SetupPanel
from ground_station.window.widgets.tile import Tile

REFRESH_MS = 33
_FLAT_OUT_MS = 100  # a virtual bench at full speed shares the interpreter with the window


class MainWindow(QWidget):
    def __init__(self, view_model: ViewModel, memory: QSettings) -> None:
        super().__init__()
        self.view_model, self._memory = view_model, memory
        self._closing = self._forced = False
        self.setFont(theme.font(12))
        system_dark = QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
        self._dark = memory.value("theme", "dark" if system_dark else "light") == "dark"

        self.header = Header(view_model, self._start, self._stop)
        key = QShortcut(QKeySequence(STOP_KEY), self, self._stop)
        key.setContext(Qt.ShortcutContext.ApplicationShortcut)
        self.past = PastRuns(view_model)
        self._reviewed: object = None
        self.report = parts.button("Report", self._open_report)
        self.review_last = parts.button("Review", self._review_last)
        self.shade = parts.button("", self._switch_theme)
        self.unconfirmed = parts.label(name="unconfirmed", wrap=True)
        self.unconfirmed.setFont(theme.font(14, bold=True))
        self.tiles = [Tile() for _ in range(6)]
        self.banner = Banner(view_model)
        confirm = self.banner.confirm
        self.plots = Plots(view_model, confirm)
        self.setup, self.board = SetupPanel(view_model, confirm), BoardPanel(view_model, confirm)
        self.cage, self.faults = CagePanel(view_model), FaultPanel(view_model)
        self.review = ReviewPanel(view_model, confirm)
        self.body, self.cycle = BodyView(), CycleView()
        self.alarms, self.logbook = AlarmList(view_model), Logbook(view_model, self.past)
        self.runs = RunsPage(view_model, self.past, self._fit)
        self.doctor = DoctorPage(view_model, confirm)
        self.fit = FitPage(view_model, self.past, self.setup.open_scenario)
        self._lay_out()
        self._recall()
        self.setFocus()
        self._apply_theme()
        self.timer = QTimer(self, interval=REFRESH_MS, timerType=Qt.TimerType.PreciseTimer)
        self.timer.timeout.connect(self.refresh)
        self.timer.start()
        self.refresh()

    def refresh(self) -> None:
        view_model = self.view_model
        # With no delay, Qt would make the call before it paints, and not after.
        view_model.update(lambda work: QTimer.singleShot(1, self, work))
        flat_out = view_model.plan and (view_model.speed or math.inf) > 20
        if (interval := _FLAT_OUT_MS if flat_out else REFRESH_MS) != self.timer.interval():
            self.timer.setInterval(interval)
        if self._closing and not view_model.connection.open:
            self._closing = False
            self.close()
        unconfirmed = view_model.connection.unconfirmed()
        self.unconfirmed.setText("\n".join(unconfirmed))
        self.unconfirmed.setVisible(bool(unconfirmed))
        self.past.update()
        if view_model.review is not self._reviewed:
            self._reviewed = view_model.review
            self.pages.setCurrentWidget(self.plots)
        self.report.setVisible(view_model.run is not None)
        self.review_last.setVisible(view_model.run is not None and view_model.review is None)
        values, stale = view_model.values(), view_model.review is None and view_model.stale
        stale = stale and bool(values)
        for tile, reading in zip(self.tiles, readings(view_model, values), strict=True):
            tile.show_reading(reading)
        self.body.show_values(view_model.data, values, stale)
        self.cycle.show_values(view_model.data, values, view_model.time_s, stale)
        self._side.setCurrentIndex(view_model.review is not None)
        panel = self.review if view_model.review else self._panels[self.tabs.currentIndex()]
        page = self._pages[self.pages.currentIndex()]
        for part in (self.header, self.banner, self.alarms, self.logbook, panel, page):
            part.refresh()

    def shut_down(self, reason: str) -> None:
        """Makes the bench safe and closes, with no question: for a signal."""
        self._forced = True
        self._begin_closing(reason)

    def closeEvent(self, event: QCloseEvent) -> None:
        view_model = self.view_model
        event.ignore()
        if view_model.busy and not self._closing:
            question = "The bench is in use. Closing ends what it does, and makes it safe."
            self.banner.confirm(question, "Stop and close", self._begin_closing)
        elif view_model.connection.open:
            self._begin_closing()
        elif view_model.connection.unconfirmed() and not self._forced:
            view_model.notice = None
            question = "The bench is not confirmed safe. Check it by hand before you leave."
            self.banner.confirm(question, "Close anyway", lambda: self.shut_down(CLOSED))
        else:
            self.timer.stop()
            self._remember()
            event.accept()

    def _begin_closing(self, reason: str = CLOSED) -> None:
        self._closing = True
        self.banner.withdraw()
        self.view_model.close(reason)
        self.view_model.notice = Notice(
            "plain", "Switching the bench off, and waiting for it to confirm."
        )

    def _start(self) -> None:
        def ask() -> None:
            self.banner.confirm(self.view_model.start_question(), "Yes, start", self._start_now)

        if self.setup.apply():
            self.view_model.attempt(ask)
        else:
            self.tabs.setCurrentIndex(0)

    def _start_now(self) -> None:
        self.banner.withdraw()
        self.view_model.attempt(self.view_model.start_test)
        self.pages.setCurrentWidget(self.plots)
        self.refresh()

    def _stop(self) -> None:
        self.view_model.stop()
        self.banner.withdraw()

    def _fit(self, folders: Sequence[Path]) -> None:
        self.past.start_fit(folders)
        self.pages.setCurrentWidget(self.fit)

    def _page_changed(self) -> None:
        if self.pages.currentWidget() is self.runs:
            self.past.reload()

    def _open_report(self) -> None:
        if run := self.view_model.run:
            open_report(self.view_model, run)

    def _review_last(self) -> None:
        if run := self.view_model.live.finished:
            self.view_model.open_run(run.folder)

    def _switch_theme(self) -> None:
        self._dark = not self._dark
        self._memory.setValue("theme", "dark" if self._dark else "light")
        self._apply_theme()
        self.refresh()

    def _apply_theme(self) -> None:
        self.setStyleSheet(theme.apply(theme.DARK if self._dark else theme.LIGHT))
        self.shade.setText("Light" if self._dark else "Dark")

    def _lay_out(self) -> None:
        self.tabs = QTabWidget()
        self._panels = (self.setup, self.board, self.cage, self.faults)
        for panel, name in zip(self._panels, ("Test", "Board", "Cage", "Faults"), strict=True):
            self.tabs.addTab(parts.scrolled(panel), name)
        self._side = QStackedWidget()
        self._side.addWidget(self.tabs)
        self._side.addWidget(self.review)
        picture = parts.card(parts.column(self.body, self.cycle, margin=8, spacing=2))
        right = parts.column(picture, self.alarms, self.logbook)
        right.setStretch(2, 1)
        self.pages = QTabWidget()
        self._pages = (self.plots, self.runs, self.doctor, self.fit)
        for page, name in zip(self._pages, ("Plots", "Past runs", "Doctor", "Fit"), strict=True):
            self.pages.addTab(page, name)
        self.pages.currentChanged.connect(self._page_changed)
        tools = parts.row(self.review_last, self.report, self.shade)
        self.pages.setCornerWidget(parts.card(tools, ""))
        self.splitter = QSplitter()
        self.splitter.setHandleWidth(6)
        for place, widget in enumerate((self._side, self.pages, parts.card(right, ""))):
            self.splitter.addWidget(widget)
            self.splitter.setStretchFactor(place, place == 1)
        self.splitter.setCollapsible(1, False)
        self.splitter.setCollapsible(2, False)  # the alarms cannot be put away
        lines = (self.header, self.unconfirmed, parts.row(*self.tiles), self.banner)
        whole = parts.column(*lines, self.splitter, margin=8)
        whole.setStretch(len(lines), 1)
        self.setLayout(whole)

    def _recall(self) -> None:
        self.resize(self.screen().availableSize().boundedTo(QSize(1600, 960)))
        self.splitter.setSizes([270, self.width() - 578, 280])
        for key, restore in (
            ("geometry", self.restoreGeometry),
            ("panes", self.splitter.restoreState),
        ):
            if isinstance(kept := self._memory.value(key), QByteArray):
                restore(kept)
        self.alarms.sound.setChecked(self._memory.value("sound") == "on")
        self.plots.set_span(str(self._memory.value("span", "")))

    def _remember(self) -> None:
        self._memory.setValue("geometry", self.saveGeometry())
        self._memory.setValue("panes", self.splitter.saveState())
        self._memory.setValue("span", self.plots.span.currentText())
        self._memory.setValue("sound", "on" if self.alarms.sound.isChecked() else "off")
        self._memory.sync()
