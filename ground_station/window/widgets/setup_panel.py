"""Choosing the bench and the scenario, and editing the scenario's main values."""

from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QFrame, QLineEdit
from serial.tools import list_ports

from ground_station.bench.file import BenchSettings, load_bench
from ground_station.window.view_model import ViewModel
from ground_station.window.widgets import parts
from sim_reference.files.errors import InputError
from sim_reference.files.settings import parse_overrides
from sim_reference.scenario.files import as_data, builtin_files, changed, load_scenario
from sim_reference.scenario.scenario import Scenario

_VIRTUAL, _FILE, _AS_IN_FILE = "Virtual bench", "From a file…", "As in the bench file"
_SPEEDS = {"Real time": 1.0, "5 ×": 5.0, "20 ×": 20.0, "As fast as can be": None}
_KEYS = {
    "duration_s": "Duration, s",
    "body.rate_deg_s": "Release, °/s",
    "field.constant_ut": "Field, µT",
    "control.gain_a_m2_s": "Gain, A·m²·s",
    "requirement.rate_below_deg_s": "Required, °/s",
    "setpoint.angle_deg": "Set-point, °",
    "pid.kp_nm_rad": "Kp, N·m/rad",
    "pid.kd_nm_s_rad": "Kd, N·m·s/rad",
    "requirement.error_below_deg": "Required, °",
}


class SetupPanel(QFrame):
    def __init__(self, view_model: ViewModel, bench_file: Path | None) -> None:
        super().__init__()
        self._view_model = view_model
        self._from_file = view_model.settings if bench_file else None
        self.bench = parts.choice(_VIRTUAL, _FILE)
        self.bench.activated.connect(self._pick_bench)
        if bench_file:
            self._list_bench(bench_file)
        self.port = parts.choice()
        self.port.setToolTip("No port is opened until you connect to it.")
        self.speed = parts.choice()
        for name, speed in (_SPEEDS | _own_speed(view_model.speed)).items():
            self.speed.addItem(name, speed)
            if speed == view_model.speed:
                self.speed.setCurrentText(name)
        self.speed.activated.connect(lambda _: view_model.set_speed(self.speed.currentData()))
        self.connect_button = parts.button("Connect", self._connect)
        self._rescan = parts.button("List ports", self._list_ports)
        self._bench_form = parts.form(("Radio", self.port), ("Speed", self.speed))

        self.scenario = parts.choice(*builtin_files(), _FILE)
        self.scenario.activated.connect(self._pick_scenario)
        self._description = parts.label(name="hint", wrap=True)
        self.fields = {key: QLineEdit() for key in _KEYS}
        for key, field in self.fields.items():
            field.setToolTip(key)
            field.editingFinished.connect(self.apply)
        self.other = QLineEdit()
        self.other.setPlaceholderText("section.key=VALUE")
        self.other.setToolTip("Any other key, as with --set. Enter applies it.")
        self.other.returnPressed.connect(self.apply)
        rows = [(_KEYS[key], field) for key, field in self.fields.items()]
        self._form = parts.form(*rows, ("Other", self.other))
        self.problem = parts.label(name="problem", wrap=True)
        self.setLayout(
            parts.column(
                parts.heading("Scenario"), self.scenario, self._description, self._form,
                self.problem, parts.heading("Bench"), self.bench, self._bench_form,
                parts.row(self.connect_button, self._rescan, None), None, margin=10,
            )
        )  # fmt: skip
        self._show_scenario()
        self._list_ports()

    def refresh(self) -> None:
        idle = not self._view_model.testing
        for widget in (self.scenario, self.other, self.bench, self.port, self.connect_button):
            widget.setEnabled(idle)
        for field in self.fields.values():
            field.setEnabled(idle)

    def apply(self) -> bool:
        """Takes what was typed into the scenario. False, with the reason shown, if it is wrong."""
        scenario = self._view_model.scenario
        try:
            assignments = [
                f"{key}={_as_toml(key, field.text(), scenario)}"
                for key, field in self.fields.items()
                if field.text().strip() != _text_of(scenario, key)
            ]
            assignments += [self.other.text()] if self.other.text().strip() else []
            if assignments:
                self._view_model.choose(changed(scenario, parse_overrides(assignments)))
                self.other.clear()
                self._show_scenario()
        except InputError as error:
            self.problem.setText(str(error))
            return False
        self.problem.clear()
        return True

    def open_scenario(self, source: str | Path) -> None:
        try:
            self._view_model.choose(load_scenario(source))
        except InputError as error:
            self._view_model.show_error(str(error))
        self._show_scenario()

    def open_bench(self, path: Path) -> None:
        """Only reads it: nothing is opened until the operator connects."""
        try:
            self._from_file = load_bench(path)
        except InputError as error:
            self._view_model.show_error(str(error))
            return
        self._list_bench(path)
        self._list_ports()

    def _chosen_bench(self) -> BenchSettings:
        if self.bench.currentIndex() == 0 or self._from_file is None:
            return BenchSettings()
        if (port := self.port.currentData()) is None:
            return self._from_file
        radio = self._from_file.radio.model_copy(update={"port": port})
        return self._from_file.model_copy(update={"radio": radio})

    def _connect(self) -> None:
        self._view_model.connect(self._chosen_bench())

    def _list_bench(self, path: Path) -> None:
        if self.bench.count() > 2:
            self.bench.removeItem(1)
        self.bench.insertItem(1, path.name)
        self.bench.setCurrentIndex(1)

    def _pick_bench(self, index: int) -> None:
        if index == self.bench.count() - 1:
            self.bench.setCurrentIndex(index - 1)
            parts.ask_path(self, "Open a bench file", self.open_bench, "Bench files (*.toml)")
        self._list_ports()

    def _list_ports(self) -> None:
        from_file = self.bench.currentIndex() != 0
        self.port.clear()
        if from_file and self._from_file:
            self.port.addItem(self._from_file.radio.port or _AS_IN_FILE, None)
            for port in sorted(list_ports.comports()):
                self.port.addItem(f"{port.description} ({port.device})", port.device)
        self._bench_form.setRowVisible(self.port, from_file)
        self._bench_form.setRowVisible(self.speed, self._chosen_bench().kind == "virtual")
        self._rescan.setVisible(from_file)

    def _pick_scenario(self, index: int) -> None:
        if index == self.scenario.count() - 1:
            self._show_scenario()
            parts.ask_path(self, "Open a scenario", self.open_scenario, "Scenarios (*.toml)")
        elif index < len(builtin_files()):
            self.open_scenario(self.scenario.itemText(index))

    def _show_scenario(self) -> None:
        scenario, builtin = self._view_model.scenario, list(builtin_files())
        if self.scenario.count() > len(builtin) + 1:
            self.scenario.removeItem(len(builtin))
        if scenario.name not in builtin:
            self.scenario.insertItem(len(builtin), scenario.name)
        self.scenario.setCurrentIndex([*builtin, scenario.name].index(scenario.name))
        self._description.setText(scenario.description)
        self.problem.clear()
        for key, field in self.fields.items():
            field.setText(_text_of(scenario, key))
            self._form.setRowVisible(field, bool(field.text()) and _matters(key, scenario))


def _own_speed(speed: float | None) -> dict[str, float | None]:
    return {} if speed in _SPEEDS.values() else {f"{speed:g} ×": speed}


def _matters(key: str, scenario: Scenario) -> bool:
    modes = {
        "control": {"detumble"},
        "field": {"detumble", "coast"},
        "setpoint": {"point"},
        "pid": {"point", "damp"},
    }.get(key.partition(".")[0])
    return modes is None or bool(modes.intersection(scenario.modes))


def _value_of(scenario: Scenario, key: str) -> Any:
    value: Any = as_data(scenario)
    for part in key.split("."):
        value = (value or {}).get(part)
    return value


def _text_of(scenario: Scenario, key: str) -> str:
    value = _value_of(scenario, key)
    numbers = value if isinstance(value, list) else [] if value is None else [value]
    return ", ".join(f"{number:.10g}" for number in numbers)


def _as_toml(key: str, text: str, scenario: Scenario) -> str:
    if not (text := text.replace("−", "-").strip()):
        raise InputError(f"{key} needs a value")
    if isinstance(_value_of(scenario, key), list):
        parts = text.strip("[]").split("," if "," in text else None)
        return f"[{', '.join(map(_as_number, parts))}]"
    return _as_number(text)


def _as_number(text: str) -> str:
    try:
        return repr(float(text))
    except ValueError:
        raise InputError(f"{text.strip()!r} is not a number; decimals take a point") from None
