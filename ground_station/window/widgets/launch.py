"""Running the window until it is closed and the bench is safe."""

import gc
import sys
from pathlib import Path
from typing import cast

import platformdirs
from PySide6.QtCore import QSettings, QTimer
from PySide6.QtWidgets import QApplication

from ground_station.devices.errors import BenchFault, Stopped
from ground_station.station.signals import signals_call
from ground_station.window.desk import Desk
from ground_station.window.widgets import theme
from ground_station.window.widgets.main_window import MainWindow


def application() -> QApplication:
    app = cast(QApplication, QApplication.instance() or QApplication(["tumble"]))
    app.setStyle("Fusion")  # the one style that takes our colours on every system
    app.setFont(theme.font(12))
    # Qt lets go of the interpreter at each call, and would wait 5 ms for it while the twin works.
    sys.setswitchinterval(0.0005)
    return app


def show_window(desk: Desk, bench_file: Path | None) -> None:
    signals: list[str] = []

    def on_signal(reason: str) -> None:
        signals.append(reason)
        if desk.session:  # at once, whatever the window is busy with
            desk.session.close(reason)
        QTimer.singleShot(0, lambda: window.shut_down(reason))

    app = application()
    path = platformdirs.user_config_path("tumblebench") / "window.ini"
    with signals_call(on_signal):
        try:
            if desk.review is None:
                desk.connect()
            window = MainWindow(desk, QSettings(str(path), QSettings.Format.IniFormat), bench_file)
            window.show()
            gc.freeze()  # a full collection of all that is imported would hold up the station
            app.exec()
        finally:
            desk.finish()
    if desk.session and desk.session.doubts:
        raise BenchFault("; ".join(desk.session.doubts))
    if signals:
        raise Stopped(signals[0])
