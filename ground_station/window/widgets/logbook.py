"""Alarms until they are acknowledged, the log, each command's fate, and the operator's notes."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QTextCharFormat, QTextCursor
from PySide6.QtWidgets import (
    QFrame,
    QHeaderView,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QPlainTextEdit,
    QTabWidget,
    QTreeWidget,
    QTreeWidgetItem,
)

from ground_station.window.event_log import AlarmKey
from ground_station.window.feed import LogEntry
from ground_station.window.text import minutes_text
from ground_station.window.view_model import ViewModel
from ground_station.window.widgets import parts, theme

_MOST_LINES = 2000
_LONGEST_NOTE = 1000
_KIND_TONES = {
    "alarm": "bad", "reset": "bad", "warning": "warning", "fault": "warning", "note": "accent",
    "cleared": "good", "cage": "faint",
}  # fmt: skip
_STATE_TONES = {"answered": "good", "refused": "bad", "timed out": "bad", "sent": "warning"}


class AlarmList(QFrame):
    def __init__(self, view_model: ViewModel) -> None:
        super().__init__()
        self.setObjectName("card")
        self._view_model = view_model
        self._shown: object = None
        self._listed: list[AlarmKey] = []
        self._title = parts.heading("")
        self.acknowledge = parts.button("Acknowledge", self._acknowledge)
        self.acknowledge.setToolTip("The selected alarms, or all if none is selected.")
        self.list = QListWidget()
        self.list.setWordWrap(True)
        self.list.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setSelectionMode(QListWidget.SelectionMode.MultiSelection)
        self.list.setFixedHeight(92)
        self.setLayout(
            parts.column(parts.row(self._title, None, self.acknowledge), self.list, margin=8)
        )

    def refresh(self) -> None:
        log, review = self._view_model.log, self._view_model.review
        rows = [
            (
                log.alarm_text(a),
                "faint" if a.cleared else "bad" if a.origin == log.origin else "warning",
            )
            for a in reversed(log.alarms.values())
        ]
        title = f"ALARMS: {len(rows)}" if rows else "NO ALARMS"
        self._title.setText(f"LIVE BENCH, {title}" if review else title)
        if (shown := (theme.current, rows)) == self._shown:
            return
        self._shown, self._listed = shown, list(reversed(log.alarms))
        self._title.setStyleSheet(f"color: {theme.current.bad}" if rows else "")
        self.acknowledge.setVisible(bool(rows))
        self.list.setVisible(bool(rows))
        self.list.clear()
        for text, tone in rows:
            item = QListWidgetItem(text)
            item.setBackground(theme.current.tint(tone, 0.16))
            self.list.addItem(item)

    def _acknowledge(self) -> None:
        """Only what is on the screen: one that has just come in has not been seen."""
        chosen = [self._listed[index.row()] for index in self.list.selectedIndexes()]
        for key in chosen or self._listed:
            self._view_model.log.alarms.pop(key, None)


class Logbook(QTabWidget):
    def __init__(self, view_model: ViewModel) -> None:
        super().__init__()
        self._view_model = view_model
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
        self.note.setMaxLength(_LONGEST_NOTE)
        self.note.returnPressed.connect(self._take_note)
        self.commands = QTreeWidget()
        self.commands.setHeaderLabels(["Command, latest first", "State"])
        self.commands.setRootIsDecorated(False)
        self.commands.setMinimumHeight(40)
        self.commands.header().setStretchLastSection(False)
        self.commands.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.commands.setColumnWidth(1, 76)
        self.addTab(parts.card(parts.column(self.log, self.note, margin=6), "page"), "Log")
        self.addTab(parts.card(parts.column(self.commands, margin=6), "page"), "Commands")

    def refresh(self) -> None:
        view_model = self._view_model
        recording = view_model.plan is not None and view_model.status.step_code not in (
            "making_safe",
            "done",
        )
        self.note.setEnabled(recording)
        hint = "Type a note, then Enter" if recording else "Notes are taken during a test"
        self.note.setPlaceholderText(hint)
        self.note.setVisible(view_model.review is None)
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
        if (
            commands := view_model.review.commands if view_model.review else live
        ) != self._commands:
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
            cursor.insertText(kind + entry.message[: 2 * _LONGEST_NOTE], _coloured(tone))

    def _scrolled_by_user(self) -> None:
        bar = self.log.verticalScrollBar()
        self._at_end = bar.sliderPosition() >= bar.maximum() - 1

    def _take_note(self) -> None:
        self._view_model.note(self.note.text())
        self.note.clear()


def _coloured(tone: str) -> QTextCharFormat:
    style = QTextCharFormat()
    style.setForeground(QColor(theme.current.colour(tone)))
    return style
