"""Read-only text in the theme's tones. It is never read as markup."""

from PySide6.QtGui import QColor, QFont, QTextBlockFormat, QTextCharFormat, QTextCursor
from PySide6.QtWidgets import QTextEdit

from ground_station.window.widgets import theme


class TextView(QTextEdit):
    def __init__(self) -> None:
        super().__init__()
        self.setReadOnly(True)
        self.setUndoRedoEnabled(False)

    def write(self, *pieces: tuple[str, str], bold: bool = False, hang: int = 0) -> None:
        """A paragraph of texts, each with its tone. With `hang`, a tab leads to that indent."""
        cursor, block = QTextCursor(self.document()), QTextBlockFormat()
        cursor.movePosition(QTextCursor.MoveOperation.End)
        block.setLeftMargin(hang)
        block.setTextIndent(-hang)
        block.setBottomMargin(5)
        if hang:
            self.setTabStopDistance(hang)
        (cursor.setBlockFormat if self.document().isEmpty() else cursor.insertBlock)(block)
        for text, tone in pieces:
            style = QTextCharFormat()
            style.setForeground(QColor(theme.current.colour(tone)))
            style.setFontWeight(QFont.Weight.Bold if bold else QFont.Weight.Normal)
            cursor.insertText(text, style)
