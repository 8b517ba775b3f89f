"""The menu that hides the usual plots and picks any recorded channel."""

from functools import partial

from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QMenu

from ground_station.window.charts import Selection, usual_charts
from ground_station.window.view_model import ViewModel


class _StayingMenu(QMenu):
    """It stays open while its items are ticked."""

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if (action := self.activeAction()) and action.isCheckable():
            action.trigger()
        else:
            super().mouseReleaseEvent(event)


class ChannelMenu(_StayingMenu):
    def __init__(self, view_model: ViewModel, selection: Selection) -> None:
        super().__init__()
        self._view_model, self._selection = view_model, selection
        self._inner = [_StayingMenu(title, self) for title in ("Board channels", "Cage channels")]
        self.aboutToShow.connect(self.fill)

    def fill(self) -> None:
        data, selection = self._view_model.data, self._selection
        self.clear()
        for chart in usual_charts(data):
            action = self.addAction(chart.title)
            action.setCheckable(True)
            action.setChecked(chart.title not in selection.hidden)
            action.toggled.connect(partial(self._toggle_chart, chart.title))
        self.addSeparator()
        for menu, history in zip(self._inner, data.histories, strict=False):
            menu.clear()
            for name in history.names:
                if name in history.measured or name in selection.picked:
                    action = menu.addAction(name.replace("&", "&&"))
                    action.setCheckable(True)
                    action.setChecked(name in selection.picked)
                    action.toggled.connect(partial(self._toggle_channel, name))
            self.addMenu(menu).setEnabled(not menu.isEmpty())
        self.addSeparator()
        self.addAction("Only the usual plots", self._reset)

    def _toggle_chart(self, title: str, shown: bool) -> None:
        (self._selection.hidden.discard if shown else self._selection.hidden.add)(title)

    def _toggle_channel(self, name: str, picked: bool) -> None:
        (self._selection.picked.append if picked else self._selection.picked.remove)(name)

    def _reset(self) -> None:
        self._selection.hidden.clear()
        self._selection.picked.clear()
