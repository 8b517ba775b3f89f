"""One line across the window for questions and results. A dialog would stand in STOP's way."""

from collections.abc import Callable
from dataclasses import dataclass

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame

from ground_station.window.view_model import Notice, ViewModel
from ground_station.window.widgets import parts, theme

_LONGEST_TEXT = 700


@dataclass(frozen=True)
class _Question:
    notice: Notice
    yes: str
    action: Callable[[], None]


class Banner(QFrame):
    """A question comes first, then what the test asks of the operator, then the last notice."""

    def __init__(self, view_model: ViewModel) -> None:
        super().__init__()
        self.setObjectName("banner")
        self._view_model = view_model
        self._question: _Question | None = None
        self._shown: _Question | None = None
        self.text = parts.label(wrap=True)
        self.text.setFont(theme.font(14))
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.yes = parts.button("", self._agree, "main")
        self.no = parts.button("", self._dismiss)
        layout = parts.row(self.text, self.yes, self.no, margin=6)
        layout.setContentsMargins(12, 5, 6, 5)
        layout.setStretch(0, 1)
        self.setLayout(layout)

    def confirm(self, question: str, yes: str, action: Callable[[], None]) -> None:
        self._question = _Question(Notice("warning", question), yes, action)
        self.refresh()

    def withdraw(self) -> None:
        self._question = None

    def refresh(self) -> None:
        view_model, session, shown = self._view_model, self._view_model.session, self._question
        requested = shown is None and session is not None and session.request is not None
        if session and requested:
            shown = _Question(Notice("plain", session.request or ""), "Done", session.done)
        elif shown is None and view_model.notice:
            shown = _Question(view_model.notice, "", self._dismiss)
        self.setVisible(shown is not None)
        if shown != self._shown and shown is not None:
            self.text.setText(shown.notice.text[:_LONGEST_TEXT])
            self.yes.setText(shown.yes)
            self.yes.setVisible(bool(shown.yes))
            self.no.setText("Cancel" if shown.yes else "Dismiss")
            self.no.setVisible(not requested)
            self.setProperty("tone", shown.notice.tone)
            self.style().polish(self)
        self._shown = shown

    def _agree(self) -> None:
        shown, self._question = self._shown, None
        if shown:
            shown.action()
        self.refresh()

    def _dismiss(self) -> None:
        if self._question is None:
            self._view_model.notice = None
        self._question = None
        self.refresh()
