"""The top line: what the plots show, and beside Start and STOP, which bench those act on."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSizePolicy, QWidget

from ground_station.window.bench_status import BenchStatus, bench_status
from ground_station.window.view_model import ViewModel
from ground_station.window.widgets import parts, theme

STOP_KEY = "F12"  # not Esc or the space bar, which are pressed by habit


class Header(QWidget):
    def __init__(
        self, view_model: ViewModel, start: Callable[[], None], stop: Callable[[], None]
    ) -> None:
        super().__init__()
        self._view_model = view_model
        self._shown: BenchStatus | None = None
        self.title, self.recorded = parts.label(), parts.label("RECORDED RUN", "badge")
        self.title.setFont(theme.font(20, bold=True))
        self.title.setMaximumWidth(300)
        self.state, self.bench = parts.label(name="state", wrap=True), parts.label(name="badge")
        self.state.setFont(theme.font(14))
        self.state.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.state.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        for badge in (self.recorded, self.bench):
            badge.setFont(theme.font(13, bold=True))
            badge.setFixedHeight(30)
        self.bench.setMaximumWidth(380)
        self.start = parts.button("Start test", start, "main")
        self.back = parts.button("Back to the bench", view_model.leave_review, "main")
        self.stop = parts.button(f"STOP  {STOP_KEY}", lambda: None, "stop")
        self.stop.pressed.connect(stop)  # on the way down, not on release
        self.stop.setFont(theme.font(19, bold=True))
        for button in (self.start, self.stop):  # so that a stray space bar starts or ends nothing
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        right = (self.bench, self.back, self.start, self.stop)
        layout = parts.row(self.title, self.recorded, self.state, *right, spacing=10)
        layout.setStretch(2, 1)
        layout.setContentsMargins(6, 0, 0, 0)
        self.stop_note = parts.label(name="state", wrap=True)
        self.stop_note.setAlignment(Qt.AlignmentFlag.AlignRight)
        parts.set_tone(self.stop_note, "warning")
        self.setLayout(parts.column(layout, self.stop_note, spacing=3))

    def refresh(self) -> None:
        view_model, review = self._view_model, self._view_model.review
        shown = view_model.data.scenario or view_model.scenario
        self.title.setText(str(review.run.manifest["name"]) if review else shown.name)
        self.recorded.setVisible(review is not None)
        self.back.setVisible(review is not None)
        self.start.setVisible(review is None)
        self.start.setEnabled(view_model.idle)
        if (status := bench_status(view_model)) != self._shown:
            self._shown = status
            self.bench.setText(status.name)
            self.state.setText(status.text)
            self.stop_note.setText(status.stop_note)
            self.stop_note.setVisible(bool(status.stop_note))
            self.stop.setToolTip(status.stop_note or "Cuts the actuators and the cage.")
            self.start.setText("Start on real hardware" if status.real else "Start test")
            tone = "real" if status.real else "virtual"
            parts.set_tone(self.bench, tone if status.connected else "")
            parts.set_tone(self.state, status.tone)
            self.window().setWindowTitle(f"Tumblebench: {view_model.connection.shown.name}")
