"""Controls of a simulated bench: faults to inject, and the table to handle."""

from PySide6.QtWidgets import QDoubleSpinBox, QFrame, QSpinBox

from flight_sw.dictionary.messages import MOST_VALVES
from ground_station.window.session import Session, fault_text
from ground_station.window.view_model import ViewModel
from ground_station.window.widgets import parts
from sim_reference.scenario.faults import KINDS, Fault


class FaultPanel(QFrame):
    def __init__(self, view_model: ViewModel) -> None:
        super().__init__()
        self._view_model = view_model
        self.kind = parts.choice(*KINDS)
        self.kind.setMaxVisibleItems(len(KINDS))
        self.kind.currentTextChanged.connect(self._describe)
        self._meaning = parts.label(name="hint", wrap=True)
        self.axis, self.valve = parts.choice(*"xyz"), QSpinBox()
        self.valve.setRange(1, MOST_VALVES)
        self.value, self.lasting = QDoubleSpinBox(), QDoubleSpinBox()
        self.lasting.setRange(0, 3600)
        self.lasting.setDecimals(1)
        self.lasting.setSuffix(" s")
        self.lasting.setSpecialValueText("until cleared")
        self._form = parts.form(
            ("Axis", self.axis), ("Valve", self.valve), ("Value", self.value), ("For", self.lasting)
        )
        self.inject = parts.button("Inject", self._inject)
        self.clear_faults = parts.button(
            "Clear all", lambda: view_model.command(Session.clear_faults)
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
        self.setEnabled(view_model.connected and view_model.settings.kind != "lab")
        for button in (self.release, self.hold):
            button.setEnabled(not view_model.testing)
        self._active.setText("\n".join(map(fault_text, session.faults if session else ())))

    def _describe(self, name: str) -> None:
        kind = KINDS[name]
        self._meaning.setText(kind.meaning[0].upper() + kind.meaning[1:] + ".")
        self._form.setRowVisible(self.axis, kind.part == "axis")
        self._form.setRowVisible(self.valve, kind.part == "valve")
        self._form.setRowVisible(self.value, kind.usual is not None)
        self.value.setRange(0, kind.most)
        self.value.setSingleStep(0.1 if kind.most <= 10 else 1)
        self.value.setValue(kind.usual or 0)

    def _inject(self) -> None:
        name = self.kind.currentText()
        fault = {
            "kind": name,
            "axis": self.axis.currentText(),
            "valve": self.valve.value(),
            "value": None if KINDS[name].usual is None else self.value.value(),
            "for_s": self.lasting.value() or None,
        }
        self._view_model.command(lambda session: session.inject(Fault.model_validate(fault)))

    def _handle(self, release: bool) -> None:
        self._view_model.command(lambda session: session.handle_table(release))
