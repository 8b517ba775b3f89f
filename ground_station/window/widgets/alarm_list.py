"""The live bench's alarms, until they are acknowledged."""

import time

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QCheckBox, QFrame, QListWidget, QListWidgetItem

from ground_station.window.alarm_sound import AlarmSound, play_alarm
from ground_station.window.background_jobs import BackgroundJobs
from ground_station.window.event_log import AlarmKey
from ground_station.window.notice import Notice
from ground_station.window.view_model import ViewModel
from ground_station.window.widgets import parts, theme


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
        self._sound, self._player = AlarmSound(self._play), BackgroundJobs("sound")
        self.sound = QCheckBox("Sound")
        self.sound.setToolTip("An alarm sounds until it is acknowledged or over.")
        self.sound.clicked.connect(lambda on: self._play() if on else None)
        self.list = QListWidget()
        self.list.setWordWrap(True)
        self.list.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setSelectionMode(QListWidget.SelectionMode.MultiSelection)
        self.list.setMinimumHeight(42)
        self.list.setMaximumHeight(100)
        self.setLayout(
            parts.column(
                parts.row(self._title, None, self.sound),
                self.list,
                self.acknowledge,
                margin=8,
                spacing=4,
            )
        )

    def refresh(self) -> None:
        log, review = self._view_model.log, self._view_model.review
        self._sound.enabled = self.sound.isChecked()
        standing = any(not alarm.cleared for alarm in log.alarms.values())
        self._sound.update(log.raised, standing, time.monotonic())
        self._player.collect()
        rows = [(alarm.text, alarm.tone) for alarm in reversed(log.alarms.values())]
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

    def _play(self) -> None:
        def fall_back(reason: str) -> None:
            QApplication.beep()
            if self._view_model.notice is None:
                text = f"The alarm has only the system's beep, which may be silent: {reason}."
                self._view_model.notice = Notice("warning", text)

        QApplication.alert(self.window())
        if not self._player.busy:
            self._player.run(play_alarm, lambda _: None, fall_back)

    def _acknowledge(self) -> None:
        """Only what is on the screen: one that has just come in has not been seen."""
        chosen = [self._listed[index.row()] for index in self.list.selectedIndexes()]
        for key in chosen or self._listed:
            self._view_model.log.alarms.pop(key, None)
