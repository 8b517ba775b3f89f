"""Choosing the bench. The list always names the one that commands go to."""

from pathlib import Path

from PySide6.QtWidgets import QWidget
from serial.tools import list_ports

from ground_station.window.connection import BenchChoice, read_bench
from ground_station.window.lab_folder import list_files
from ground_station.window.view_model import ViewModel
from ground_station.window.widgets import parts

_SPEEDS = {"Real time": 1.0, "5 ×": 5.0, "20 ×": 20.0, "As fast as can be": None}


class BenchPanel(QWidget):
    def __init__(self, view_model: ViewModel) -> None:
        super().__init__()
        self._view_model = view_model
        self._shown: BenchChoice | None = None
        self._known: list[Path] = []  # files that were chosen, wherever they are
        self.choice, self.port, self.speed = parts.Choice(), parts.Choice(), parts.Choice()
        self.choice.opening.connect(self._list_benches)
        self.choice.activated.connect(self._pick_bench)
        self.port.setToolTip("No port is opened until you connect to it.")
        self.port.opening.connect(self._list_ports)
        self.port.activated.connect(self._pick_port)
        speed = view_model.speed
        speeds = _SPEEDS | ({} if speed in _SPEEDS.values() else {f"{speed:g} ×": speed})
        self.speed.fill(speeds.items(), list(speeds.values()).index(speed))
        self.speed.activated.connect(lambda _: view_model.set_speed(self.speed.currentData()))
        self.connect_button = parts.button(
            "Connect", lambda: view_model.attempt(view_model.connect)
        )
        self.disconnect_button = parts.button(
            "Disconnect", lambda: view_model.choose_bench(view_model.connection.chosen)
        )
        self._form = parts.form(("Radio", self.port), ("Speed", self.speed))
        buttons = parts.row(self.connect_button, self.disconnect_button, None)
        self.setLayout(parts.column(parts.heading("Bench"), self.choice, self._form, buttons))

    def refresh(self) -> None:
        view_model, connection = self._view_model, self._view_model.connection
        if (bench := connection.chosen) is not self._shown:
            self._shown = bench
            self._known += [bench.path] if bench.path else []
            self._list_benches()
            self._list_ports(scan=False)
            self._form.setRowVisible(self.port, bool(bench.settings.radio.port))
            self._form.setRowVisible(self.speed, not bench.real)
        for widget in (self.choice, self.port, self.connect_button, self.disconnect_button):
            widget.setEnabled(not view_model.busy)
        self.connect_button.setText("Reconnect" if connection.ready else "Connect")
        self.disconnect_button.setVisible(bench.real and connection.ready is not None)

    def open_bench(self, path: Path | None, radio_port: str | None = None) -> None:
        view_model = self._view_model
        view_model.attempt(lambda: view_model.choose_bench(read_bench(path, radio_port)))
        self.refresh()

    def _list_benches(self) -> None:
        paths = [None, *dict.fromkeys([*list_files(Path())[1], *self._known])]
        items = [(path.name if path else "Virtual bench", path) for path in paths]
        current = paths.index(self._view_model.connection.chosen.path)
        self.choice.fill([*items, (parts.FROM_FILE, None)], current)

    def _pick_bench(self, index: int) -> None:
        path, browse = self.choice.itemData(index), index == self.choice.count() - 1
        self._list_benches()
        if browse:
            parts.ask_path(self, "Open a bench file", self.open_bench, "Bench files (*.toml)")
        elif path != self._view_model.connection.chosen.path:
            self.open_bench(path)

    def _list_ports(self, scan: bool = True) -> None:
        bench = self._view_model.connection.chosen
        found = sorted(list_ports.comports()) if scan else []
        items = [(f"{port.description} ({port.device})", port.device) for port in found]
        self.port.fill([(bench.settings.radio.port or "", bench.radio_port), *items], 0)

    def _pick_port(self, index: int) -> None:
        if index:
            self.open_bench(self._view_model.connection.chosen.path, self.port.itemData(index))
