"""One line across the window for questions and results. A dialog would stand in STOP's way."""

from collections.abc import Callable
from dataclasses import dataclass

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame

from ground_station.window.notice import Notice
from ground_station.window.view_model import ViewModel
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
        self._asked_of: object = None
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
        """With no question, `action` is taken at once."""
        if not question:
            action()
            return
        self._question = _Question(Notice("warning", question), yes, action)
        self._asked_of = self._subject()
        self.refresh()

    def withdraw(self) -> None:
        self._question = None

    def refresh(self) -> None:
        if self._subject() != self._asked_of:
            self.withdraw()  # a yes must not arm another bench or start another test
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
            parts.set_tone(self, shown.notice.tone)
        self._shown = shown

    def _subject(self) -> object:
        return self._view_model.connection.chosen, self._view_model.scenario

    def _agree(self) -> None:
        shown, outdated = self._shown, self._question and self._subject() != self._asked_of
        self._question = None
        if shown and not outdated:
            shown.action()
        self.refresh()

    def _dismiss(self) -> None:
        if self._question is None:
            self._view_model.notice = None
        self._question = None
        self.refresh()
