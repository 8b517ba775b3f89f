"""The log, each command's state, and the operator's notes."""

from PySide6.QtGui import QColor, QTextCharFormat, QTextCursor
from PySide6.QtWidgets import QHeaderView, QLineEdit, QPlainTextEdit, QTabWidget, QTreeWidgetItem

from ground_station.window.feed import LogEntry
from ground_station.window.past_runs import PastRuns
from ground_station.window.text import minutes_text
from ground_station.window.view_model import ViewModel
from ground_station.window.widgets import parts, theme
from ground_station.workflows.runs.notes import LONGEST_NOTE

_MOST_LINES = 2000
_KIND_TONES = {
    "alarm": "bad", "reset": "bad", "warning": "warning", "fault": "warning", "note": "accent",
    "cleared": "good", "parameter": "warning", "cage": "faint",
}  # fmt: skip
_STATE_TONES = {
    "answered": "good",
    "written": "plain",
    "refused": "bad",
    "timed out": "bad",
    "sent": "warning",
}


class Logbook(QTabWidget):
    def __init__(self, view_model: ViewModel, past: PastRuns) -> None:
        super().__init__()
        self._view_model, self._past = view_model, past
        self._entries: list[LogEntry] = []
        self._written = 0
        self._commands: list[tuple[str, str]] | None = None
        self._theme = theme.current
        self.log = QPlainTextEdit()
        self.log.setReadOnly(True)
        self.log.setMaximumBlockCount(_MOST_LINES)
        self.log.setMinimumHeight(40)
        self._at_end = True
        self.log.verticalScrollBar().actionTriggered.connect(lambda _: self._scrolled_by_user())
        self.note = QLineEdit()
        self.note.setMaxLength(LONGEST_NOTE)
        self.note.returnPressed.connect(lambda: view_model.attempt(self._take_note))
        self.commands = parts.table("Command, latest first", "State")
        self.commands.setMinimumHeight(40)
        self.commands.header().setStretchLastSection(False)
        self.commands.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.commands.setColumnWidth(1, 76)
        self.addTab(parts.card(parts.column(self.log, self.note, margin=6), "page"), "Log")
        self.addTab(parts.card(parts.column(self.commands, margin=6), "page"), "Commands")

    def refresh(self) -> None:
        view_model = self._view_model
        ending = view_model.status.step_code in ("making_safe", "done")
        recording = view_model.plan is not None and not ending
        self.note.setEnabled(recording or view_model.run is not None)
        hint = "Type a note, then Enter" if recording else "Notes belong to a test or a run"
        self.note.setPlaceholderText("Add a note to this run" if view_model.run else hint)
        entries = view_model.review.log if view_model.review else view_model.log.entries
        if entries is not self._entries or self._theme is not theme.current:
            self._entries, self._written, self._theme = entries, 0, theme.current
            self._commands = None
            self._at_end = True
            self.log.clear()
        if fresh := entries[self._written :][-_MOST_LINES:]:
            self._written = len(entries)
            self._write(fresh)
        if self._at_end:
            self.log.verticalScrollBar().setValue(self.log.verticalScrollBar().maximum())
        live = [(command.text, command.state) for command in view_model.log.commands.values()]
        commands = view_model.review.commands if view_model.review else live
        if commands != self._commands:
            self._commands = commands
            self.commands.clear()
            for text, state in reversed(commands):
                item = QTreeWidgetItem(self.commands, [text, state])
                item.setToolTip(0, parts.tip(text))
                tone = _STATE_TONES.get(state, "faint")
                item.setForeground(1, QColor(theme.current.colour(tone)))

    def _write(self, entries: list[LogEntry]) -> None:
        cursor = QTextCursor(self.log.document())
        cursor.movePosition(QTextCursor.MoveOperation.End)
        for entry in entries:
            if not self.log.document().isEmpty():
                cursor.insertBlock()
            when = "" if entry.time_s is None else f"{minutes_text(entry.time_s)}  "
            kind = "" if entry.kind == "step" else f"{entry.kind}: "
            tone = _KIND_TONES.get(entry.kind, "plain")
            cursor.insertText(when, _coloured("faint"))
            cursor.insertText(kind + entry.message[: 2 * LONGEST_NOTE], _coloured(tone))

    def _scrolled_by_user(self) -> None:
        bar = self.log.verticalScrollBar()
        self._at_end = bar.sliderPosition() >= bar.maximum() - 1

    def _take_note(self) -> None:
        if run := self._view_model.run:
            self._past.add_note(run.folder, self.note.text())
        else:
            self._view_model.note(self.note.text())
        self.note.clear()


def _coloured(tone: str) -> QTextCharFormat:
    style = QTextCharFormat()
    style.setForeground(QColor(theme.current.colour(tone)))
    return style
