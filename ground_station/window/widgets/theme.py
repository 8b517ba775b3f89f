"""Colours and type, light and dark. The curves take Okabe and Ito's colour-blind-safe palette."""

import functools
from dataclasses import dataclass

from PySide6.QtGui import QColor, QFont, QFontDatabase, QPalette
from PySide6.QtWidgets import QApplication


@dataclass(frozen=True)
class Theme:
    window: str
    card: str
    line: str
    ink: str
    faint: str
    accent: str
    good: str
    warning: str
    bad: str
    twin: str
    axes: tuple[str, str, str]

    def colour(self, tone: str) -> str:
        """A tone is the name of a colour here, an axis, or "plain"."""
        if tone in ("x", "y", "z"):
            return self.axes["xyz".index(tone)]
        return self.ink if tone == "plain" else getattr(self, tone)

    def tint(self, tone: str, share: float) -> QColor:
        """That much of a tone over the card. Shared: copy it to change it."""
        return _mixed(self.colour(tone), self.card, share)


@functools.lru_cache(maxsize=256)
def _mixed(top: str, bottom: str, share: float) -> QColor:
    over, under = QColor(top), QColor(bottom)
    parts = (QColor.red, QColor.green, QColor.blue)
    return QColor(*(round(part(under) + share * (part(over) - part(under))) for part in parts))


LIGHT = Theme(
    window="#eceff3", card="#ffffff", line="#d9dee5", ink="#1d2530", faint="#626d7b",
    accent="#0067a3", good="#007a59", warning="#9a6200", bad="#c0341d", twin="#b4508b",
    axes=("#0072b2", "#d98f00", "#009e73"),
)  # fmt: skip
DARK = Theme(
    window="#11151a", card="#1b2129", line="#303945", ink="#e8ecf1", faint="#94a0af",
    accent="#56b4e9", good="#3fcf9f", warning="#f0b53c", bad="#ff7a63", twin="#e096c0",
    axes=("#56b4e9", "#e69f00", "#1fbf8f"),
)  # fmt: skip
_STOP, _REAL = "#c62817", "#ffc933"
current = LIGHT


@functools.cache
def font(pixels: int, bold: bool = False) -> QFont:
    """Shared: copy it to change it."""
    result = QFont(QApplication.font())
    result.setPixelSize(pixels)
    result.setBold(bold)
    result.setFeature(QFont.Tag("tnum"), 1)  # digits of one width, so that values do not jitter
    return result


def fixed_font() -> QFont:
    result = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
    result.setPixelSize(12)
    return result


def apply(theme: Theme) -> str:
    """Makes `theme` the current one, and returns the window's style sheet."""
    global current
    current = t = theme
    role, palette = QPalette.ColorRole, QPalette(QColor(t.card), QColor(t.window))
    for roles, colour in (
        ((role.WindowText, role.Text, role.ButtonText, role.ToolTipText), t.ink),
        ((role.Base, role.ToolTipBase, role.HighlightedText), t.card),
        ((role.AlternateBase,), t.window),
        ((role.Highlight, role.Accent), t.accent),
        ((role.PlaceholderText,), t.faint),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    dim = t.tint("faint", 0.6)
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, dim)
    QApplication.setPalette(palette)
    banners = "".join(
        f'#banner[tone="{tone}"] {{ background: {t.tint(colour, 0.16).name()};'
        f" border: 1px solid {t.colour(colour)}; border-radius: 6px; }}"
        for tone, colour in (
            ("plain", "accent"), ("good", "good"), ("warning", "warning"), ("bad", "bad"),
        )
    )  # fmt: skip
    return f"""
        #card, QTabWidget::pane {{ background: {t.card}; border: none; border-radius: 6px; }}
        #page, QScrollArea {{ background: {t.card}; border: none; }}
        #heading, #hint {{ color: {t.faint}; }}
        #problem {{ color: {t.bad}; }}
        #state {{ color: {t.faint}; }}
        #state[tone="warning"] {{ color: {t.warning}; font-weight: bold; }}
        #state[tone="bad"] {{ color: {t.bad}; font-weight: bold; }}
        #badge {{ color: {t.faint}; border: 1px solid {t.faint}; border-radius: 5px;
            padding: 0 8px; }}
        #badge[tone="virtual"] {{ color: {t.accent}; border-color: {t.accent}; }}
        #badge[tone="real"] {{ color: black; background: {_REAL}; border-color: {_REAL}; }}
        #unconfirmed {{ color: white; background: {_STOP}; border-radius: 6px; padding: 8px; }}
        QTabBar::tab {{ color: {t.faint}; padding: 6px 10px; border: none;
            border-bottom: 2px solid transparent; }}
        QTabBar::tab:selected {{ color: {t.ink}; border-bottom-color: {t.accent}; }}
        QPushButton {{ background: {t.card}; border: 1px solid {t.tint("faint", 0.45).name()};
            border-radius: 5px; padding: 4px 10px; }}
        QPushButton:hover, QPushButton:focus {{ border-color: {t.accent}; }}
        QPushButton:checked, QPushButton:pressed {{ background: {t.tint("accent", 0.2).name()};
            border-color: {t.accent}; }}
        QPushButton:disabled {{ color: {dim.name()}; border-color: {t.line}; }}
        #main {{ background: {t.accent}; color: {t.card}; border: none; font-weight: bold;
            padding: 7px 18px; }}
        #main:disabled {{ background: {t.line}; color: {t.faint}; }}
        #stop {{ background: {_STOP}; color: white; border: none; padding: 8px 30px; }}
        #stop:pressed {{ background: {QColor(_STOP).darker().name()}; }}
        QLineEdit {{ background: {t.card}; border: 1px solid {t.tint("faint", 0.45).name()};
            border-radius: 4px; padding: 2px; }}
        QLineEdit:focus {{ border-color: {t.accent}; }}
        QLineEdit:disabled {{ color: {t.faint}; border-color: {t.line}; }}
        QPlainTextEdit, QTextEdit, QListWidget, QTreeWidget {{ border: none;
            background: {t.card}; }}
        QHeaderView::section {{ background: {t.card}; color: {t.faint}; border: none;
            border-bottom: 1px solid {t.line}; padding: 3px; }}
        QCheckBox::indicator {{ width: 12px; height: 12px; border: 1px solid {t.faint};
            border-radius: 3px; }}
        QCheckBox::indicator:checked {{ background: {t.accent}; border-color: {t.accent}; }}
        #details {{ background: {t.window}; border-radius: 4px; }}
        QSplitter::handle {{ background: {t.window}; }}
        {banners}
    """
