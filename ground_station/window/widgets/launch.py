"""Running the window until it is closed and the bench is safe."""

import gc
import sys
from typing import cast

import platformdirs
from PySide6.QtCore import QSettings, QTimer
from PySide6.QtWidgets import QApplication

from ground_station.devices.errors import BenchFault, Stopped
from ground_station.station.signals import signals_call
from ground_station.window.view_model import ViewModel
from ground_station.window.widgets import theme
from ground_station.window.widgets.main_window import MainWindow


def application() -> QApplication:
    app = cast(QApplication, QApplication.instance() or QApplication(["tumble"]))
    app.setStyle("Fusion")  # the one style that takes our colours on every system
    app.setFont(theme.font(12))
    # Qt lets go of the interpreter at each call, and would wait 5 ms for it while the twin works.
    sys.setswitchinterval(0.0005)
    return app


def show_window(view_model: ViewModel) -> None:
    signals: list[str] = []

    def on_signal(reason: str) -> None:
        signals.append(reason)
        if (session := view_model.session) and not session.closing:
            session.close(reason)  # at once, whatever the window is busy with
        QTimer.singleShot(0, lambda: window.shut_down(reason))

    app = application()
    path = platformdirs.user_config_path("tumblebench") / "window.ini"
    with signals_call(on_signal):
        try:
            if view_model.review is None:
                view_model.connect()
            window = MainWindow(view_model, QSettings(str(path), QSettings.Format.IniFormat))
            window.show()
            gc.freeze()  # a full collection of all that is imported would hold up the station
            app.exec()
        finally:
            view_model.finish()
    if unconfirmed := view_model.connection.unconfirmed():
        raise BenchFault(" ".join(unconfirmed))
    if signals:
        raise Stopped(signals[0])
