"""Small widgets that every panel uses. None of them reads text as markup."""

import html
import itertools
from collections.abc import Callable, Iterable
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent, QWheelEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QTreeWidget,
    QVBoxLayout,
    QWidget,
)

from ground_station.window.widgets import theme

Item = QWidget | QLayout | None  # None is a stretch
Confirm = Callable[[str, str, Callable[[], None]], None]  # question, button, what then to do
FROM_FILE = "From a file…"


def label(text: str = "", name: str = "", wrap: bool = False) -> QLabel:
    result = QLabel()
    result.setTextFormat(Qt.TextFormat.PlainText)
    result.setText(text)
    result.setObjectName(name)
    result.setWordWrap(wrap)
    return result


def heading(text: str) -> QLabel:
    result = label(text.upper(), "heading")
    result.setFont(theme.font(11, bold=True))
    return result


def tip(text: str) -> str:
    """Qt guesses whether a tool tip is markup, so it is always given markup."""
    return f"<qt>{html.escape(text)}</qt>"


def button(text: str, action: Callable[[], object], name: str = "") -> QPushButton:
    result = QPushButton(text)
    result.setObjectName(name)
    result.clicked.connect(lambda: action())
    return result


class Choice(QComboBox):
    """A list that a long item does not widen, and that changes only while it is dropped down."""

    opening = Signal()

    def __init__(self, *items: str) -> None:
        super().__init__()
        self.addItems(items)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(6)
        self.setMaxVisibleItems(30)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def fill(self, items: Iterable[tuple[str, object]], current: int) -> None:
        self.clear()
        for text, data in items:
            self.addItem(text, data)
        self.setCurrentIndex(current)

    def showPopup(self) -> None:
        self.opening.emit()
        super().showPopup()

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_Space, Qt.Key.Key_F4):
            self.showPopup()
        else:
            event.ignore()


def set_tone(widget: QWidget, tone: str) -> None:
    """For the style sheet."""
    if widget.property("tone") != tone:
        widget.setProperty("tone", tone)
        widget.style().polish(widget)


def discard(widget: QWidget | None) -> None:
    if widget is not None:
        widget.hide()
        widget.deleteLater()


def tab_order(*widgets: QWidget) -> None:
    for first, second in itertools.pairwise(widgets):
        QWidget.setTabOrder(first, second)


def row(*items: Item, margin: int = 0, spacing: int = 6) -> QBoxLayout:
    return _filled(QHBoxLayout(), items, margin, spacing)


def column(*items: Item, margin: int = 0, spacing: int = 6) -> QBoxLayout:
    return _filled(QVBoxLayout(), items, margin, spacing)


def form(*rows: tuple[str, QWidget]) -> QFormLayout:
    result = QFormLayout()
    result.setSpacing(5)
    result.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for name, widget in rows:
        result.addRow(name, widget)
    return result


def card(layout: QLayout, name: str = "card") -> QFrame:
    result = QFrame()
    result.setObjectName(name)
    result.setLayout(layout)
    return result


def scrolled(panel: QFrame) -> QScrollArea:
    panel.setObjectName("page")
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setWidget(panel)
    return area


def table(*headers: str) -> QTreeWidget:
    result = QTreeWidget()
    result.setHeaderLabels(headers)
    result.setRootIsDecorated(False)
    return result


def ask_path(parent: QWidget, title: str, then: Callable[[Path], None], kinds: str = "") -> None:
    """For a folder if there are no `kinds` of file."""
    dialog = _file_dialog(parent, title, kinds)
    if not kinds and Path("runs").is_dir():
        dialog.setDirectory("runs")
    dialog.setFileMode(
        QFileDialog.FileMode.ExistingFile if kinds else QFileDialog.FileMode.Directory
    )
    dialog.fileSelected.connect(lambda name: then(Path(name)))
    dialog.show()


def ask_where(
    parent: QWidget,
    title: str,
    then: Callable[[Path], None],
    confirm: Confirm,
    kinds: str,
    name: str,
) -> None:
    """For a file to write. Qt's own question about replacing one would block STOP."""

    def chosen(name: str) -> None:
        if (path := Path(name)).exists():
            confirm(f"{path} already exists.", "Replace it", lambda: then(path))
        else:
            then(path)

    dialog = _file_dialog(parent, title, kinds)
    dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.filterSelected.connect(lambda kind: dialog.setDefaultSuffix(kind.split("*")[1][:-1]))
    dialog.filterSelected.emit(dialog.selectedNameFilter())
    dialog.selectFile(name)
    dialog.fileSelected.connect(chosen)
    dialog.show()


def _file_dialog(parent: QWidget, title: str, kinds: str) -> QFileDialog:
    """It is not modal, so STOP stays in reach."""
    dialog = QFileDialog(parent, title, str(Path.cwd()), kinds)
    dialog.setOption(QFileDialog.Option.DontUseNativeDialog)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setModal(False)
    return dialog


def _filled(layout: QBoxLayout, items: tuple[Item, ...], margin: int, spacing: int) -> QBoxLayout:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for item in items:
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item)
        else:
            layout.addWidget(item)
    return layout
