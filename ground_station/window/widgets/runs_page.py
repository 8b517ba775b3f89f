"""Past runs: find one, add a note, and open, overlay or fit those that are selected."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QFrame, QLineEdit, QPlainTextEdit, QTreeWidget, QTreeWidgetItem

from ground_station.window.notice import VERDICT_TONES
from ground_station.window.past_runs import PastRuns
from ground_station.window.view_model import ViewModel
from ground_station.window.widgets import parts, theme
from ground_station.workflows.runs.listing import COLUMNS, Listing, PastRun
from ground_station.workflows.runs.notes import LONGEST_NOTE
from ground_station.workflows.runs.overlay import MOST_RUNS

_PLACE = Qt.ItemDataRole.UserRole
_CHANGES = len(COLUMNS)


class RunsPage(QFrame):
    def __init__(
        self, view_model: ViewModel, past: PastRuns, fit: Callable[[Sequence[Path]], None]
    ) -> None:
        super().__init__()
        self.setObjectName("page")
        self._view_model, self._past = view_model, past
        self._shown: object = None
        self._runs: Sequence[PastRun] = ()
        self.find_text = QLineEdit()
        self.find_text.setPlaceholderText("Find by any word, key or note")
        self.find_text.textChanged.connect(self._filter)
        browse = parts.button("Folder…", lambda: parts.ask_path(self, "List a folder", past.reload))
        self.table = parts.table(*COLUMNS, "Changed", "Notes")
        self.table.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        self.table.itemSelectionChanged.connect(self._describe)
        self.table.itemActivated.connect(lambda _: self._open())
        self.details = QPlainTextEdit()
        self.details.setObjectName("details")
        self.details.setReadOnly(True)
        self.details.setFixedHeight(112)
        self.note = QLineEdit()
        self.note.setMaxLength(LONGEST_NOTE)
        self.note.setPlaceholderText("Add a note to the selected run, then Enter")
        self.note.returnPressed.connect(lambda: view_model.attempt(self._add_note))
        self.open = parts.button("Open", self._open)
        self.fit = parts.button("Fit", lambda: fit(self._folders()))
        self.fit.setToolTip("Fit one bench to the selected runs, as `tumble compare --fit` does.")
        self.setLayout(
            parts.column(
                parts.row(self.find_text, browse), self.table, self.details,
                parts.row(self.note, self.open, self.fit), margin=8,
            )
        )  # fmt: skip

    def refresh(self) -> None:
        listing = self._past.listing
        if listing and (shown := (listing, theme.current)) != self._shown:
            self._shown = shown
            self._fill(listing)
        count, free = len(self.table.selectedItems()), not self._view_model.busy
        self.open.setText(f"Overlay {count} runs" if count > 1 else "Open")
        self.open.setEnabled(free and 0 < count <= MOST_RUNS)
        self.fit.setEnabled(free and count > 0)
        self.note.setEnabled(count == 1)

    def _selected(self) -> list[PastRun]:
        """In the order in which they were clicked."""
        return [self._runs[item.data(0, _PLACE)] for item in self.table.selectedItems()]

    def _folders(self) -> list[Path]:
        return [each.run.folder for each in self._selected()]

    def _fill(self, listing: Listing) -> None:
        selected = self._folders()
        self.table.clearSelection()
        self.table.clear()
        self._runs = listing.runs[::-1]
        for place, each in enumerate(self._runs):
            texts = [*each.cells(), "; ".join(each.change_texts), "; ".join(each.notes[::-1])]
            item = QTreeWidgetItem(self.table, [" ".join(text.split()) for text in texts])
            item.setData(0, _PLACE, place)
            tone = VERDICT_TONES[each.run.verdict.word]
            item.setForeground(1, QColor(theme.current.colour(tone)))
            item.setSelected(each.run.folder in selected)
        for column, most in enumerate([130] * _CHANGES + [230]):
            self.table.setColumnWidth(column, 0)
            self.table.resizeColumnToContents(column)
            self.table.setColumnWidth(column, min(self.table.columnWidth(column) + 6, most))
        self._filter()
        self._describe()

    def _filter(self) -> None:
        words = self.find_text.text().lower().split()
        for place, each in enumerate(self._runs):
            text = " ".join([*each.cells(), *each.change_texts, *each.notes, str(each.run.folder)])
            if item := self.table.topLevelItem(place):
                item.setHidden(not all(word in text.lower() for word in words))
                item.setSelected(item.isSelected() and not item.isHidden())

    def _describe(self) -> None:
        selected, listing = self._selected(), self._past.listing
        if len(selected) == 1:
            (each,) = selected
            lines = [str(each.run.folder), each.run.verdict.reason]
            if changes := each.change_texts:
                against = f" from {each.changed_from}" if each.changed_from else ""
                lines.append(f"Changed{against}: {'; '.join(changes)}")
            lines += [f"Note, {note}" for note in each.notes]
        elif selected:
            lines = [f"An overlay takes up to {MOST_RUNS} runs, and compares them with the first."]
            lines += [str(each.run.folder) for each in selected]
        else:
            count = f"{len(self._runs)} run{'s' * (len(self._runs) != 1)}"
            lines = [
                f"{count} in {self._past.shown_folder.absolute()}",
                "Double-click one to open it. Ctrl-click several to overlay or fit them.",
                *(listing.problems if listing else ()),
            ]
        self.details.setPlainText("\n".join(lines))

    def _open(self) -> None:
        if self.open.isEnabled():
            self._view_model.open_run(*self._folders())

    def _add_note(self) -> None:
        self._past.add_note(self._folders()[0], self.note.text())
        self.note.clear()
