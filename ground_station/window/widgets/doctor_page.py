"""Checking each part of the bench, as `tumble doctor` does."""

from PySide6.QtWidgets import QFrame

from ground_station.window.notice import doctor_question
from ground_station.window.view_model import ViewModel
from ground_station.window.widgets import parts, theme
from ground_station.window.widgets.text_view import TextView

_ABOUT = (
    "The doctor checks the link, the sensors and the supplies that the bench has. It then pulses "
    "each magnetorquer and coil that it can drive, to see how it is wired."
)
_TONES = {"ok": "good", "warning": "warning", "unchecked": "warning"}


class DoctorPage(QFrame):
    def __init__(self, view_model: ViewModel, confirm: parts.Confirm) -> None:
        super().__init__()
        self.setObjectName("page")
        self._view_model, self._confirm = view_model, confirm
        self._shown: object = None
        self.start = parts.button("Check the bench", self._start)
        self.text = TextView()
        top = parts.row(parts.label(_ABOUT, "hint", True), self.start, spacing=16)
        top.setStretch(0, 1)
        self.setLayout(parts.column(top, self.text, margin=10))

    def refresh(self) -> None:
        self.start.setEnabled(self._view_model.idle)
        if (doctor := self._view_model.doctor) is None:
            return
        if (shown := (doctor, len(doctor.checks), doctor.summary, theme.current)) == self._shown:
            return
        self._shown = shown
        self.text.clear()
        self.text.write((f"The {doctor.bench}, at {doctor.started}", "plain"), bold=True)
        for check in doctor.checks:
            word = check.state.upper() if check.failed else check.state
            said = f"{check.part}: {check.message}" + (f"\u2028{check.fix}" if check.fix else "")
            self.text.write((f"{word}\t", _TONES.get(check.state, "bad")), (said, "plain"), hang=90)
        for line in doctor.remarks:
            self.text.write((line, "plain"))
        self.text.write((doctor.summary or "Checking…", "plain"), bold=True)
        self.text.verticalScrollBar().setValue(self.text.verticalScrollBar().maximum())

    def _start(self) -> None:
        view_model = self._view_model
        question = doctor_question(view_model.connection.chosen)
        self._confirm(
            question, "Check the bench", lambda: view_model.attempt(view_model.start_doctor)
        )
