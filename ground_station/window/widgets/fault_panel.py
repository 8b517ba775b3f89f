"""Controls of a simulated bench: faults to inject, and the table to handle."""

from PySide6.QtWidgets import QFrame, QLineEdit

from flight_sw.dictionary.messages import MOST_VALVES
from ground_station.window.manual_control import ManualControl, fault_text
from ground_station.window.text import parse_number
from ground_station.window.view_model import ViewModel
from ground_station.window.widgets import parts
from sim_reference.files.settings import validate
from sim_reference.scenario.faults import KINDS, Fault


class FaultPanel(QFrame):
    def __init__(self, view_model: ViewModel) -> None:
        super().__init__()
        self._view_model = view_model
        self.kind = parts.Choice(*KINDS)
        self.kind.currentTextChanged.connect(self._describe)
        self._meaning = parts.label(name="hint", wrap=True)
        self.axis = parts.Choice(*"xyz")
        self.valve = parts.Choice(*map(str, range(1, MOST_VALVES + 1)))
        self.value, self.lasting = QLineEdit(), QLineEdit()
        self.lasting.setPlaceholderText("until cleared")
        self._form = parts.form(
            ("Axis", self.axis),
            ("Valve", self.valve),
            ("Value", self.value),
            ("For, s", self.lasting),
        )
        self.inject = parts.button("Inject", lambda: view_model.command(self._inject))
        self.clear_faults = parts.button(
            "Clear all", lambda: view_model.command(ManualControl.clear_faults)
        )
        self._active = parts.label(name="problem", wrap=True)
        self.release = parts.button("Spin and release", lambda: self._handle(True))
        self.hold = parts.button("Hold still", lambda: self._handle(False))
        self.setLayout(
            parts.column(
                parts.heading("Inject a fault"), self.kind, self._meaning, self._form,
                parts.row(self.inject, self.clear_faults), self._active, parts.heading("The table"),
                parts.row(self.release, self.hold), None, margin=10,
            )
        )  # fmt: skip
        self._describe(self.kind.currentText())

    def refresh(self) -> None:
        view_model, session = self._view_model, self._view_model.session
        self.setEnabled(
            bool(view_model.connection.ready and session and session.settings.kind != "lab")
        )
        for button in (self.release, self.hold):
            button.setEnabled(not view_model.busy)
        self._active.setText("\n".join(map(fault_text, session.manual.faults if session else ())))

    def _describe(self, name: str) -> None:
        kind = KINDS[name]
        self._meaning.setText(kind.meaning[0].upper() + kind.meaning[1:] + ".")
        self._form.setRowVisible(self.axis, kind.part == "axis")
        self._form.setRowVisible(self.valve, kind.part == "valve")
        self._form.setRowVisible(self.value, kind.usual is not None)
        self.value.setText(f"{kind.usual or 0:g}")

    def _inject(self, manual: ManualControl) -> None:
        name, lasting = self.kind.currentText(), self.lasting.text().strip()
        fault = {
            "kind": name,
            "axis": self.axis.currentText(),
            "valve": self.valve.currentIndex() + 1,
            "value": KINDS[name].usual and parse_number(self.value.text(), "Value"),
            "for_s": parse_number(lasting, "For") if lasting else None,
        }
        manual.inject(validate(Fault, fault, "The fault"))

    def _handle(self, release: bool) -> None:
        self._view_model.command(lambda manual: manual.handle_table(release))
