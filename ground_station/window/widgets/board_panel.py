"""Commanding the board by hand: arming, mode, and a parameter table built from the dictionary."""

from functools import partial

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QFrame, QHeaderView, QLineEdit, QTreeWidget, QTreeWidgetItem

from flight_sw.dictionary import messages, states
from flight_sw.dictionary.parameters import Parameter
from ground_station.window.manual_control import ManualControl
from ground_station.window.notice import arming_question, law_question
from ground_station.window.text import parse_number
from ground_station.window.view_model import ViewModel
from ground_station.window.widgets import parts
from sim_reference.analysis.actuators import KINDS, Actuators
from sim_reference.files.errors import InputError
from sim_reference.scenario.parameters import board_parameters


class BoardPanel(QFrame):
    def __init__(self, view_model: ViewModel, confirm: parts.Confirm) -> None:
        super().__init__()
        self._view_model = view_model
        self._held: dict[str, float] | None = None
        self._confirm = confirm
        self.arm = {
            kind.name: parts.button(
                kind.name.capitalize() + "…" * kind.confirm_arming, partial(self._ask_to_arm, kind)
            )
            for kind in KINDS
        }
        self.disarm = parts.button(
            "Disarm", lambda: self._view_model.command(lambda manual: manual.arm(0, "disarm"))
        )
        self.mode = parts.Choice(*states.MODES)
        self.set_mode = parts.button("Set mode", self._change_mode)
        self.answer = parts.label(name="hint", wrap=True)
        self.filter = QLineEdit()
        self.filter.setPlaceholderText("Find a parameter")
        self.filter.textChanged.connect(self._filter)
        self.table = parts.table("Name", "On the board")
        self.table.setEditTriggers(QTreeWidget.EditTrigger.NoEditTriggers)
        self.table.header().setStretchLastSection(False)
        self.table.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.table.setColumnWidth(1, 84)
        self._listed: list[Parameter] = []
        self.rows: dict[str, QTreeWidgetItem] = {}
        self.table.itemActivated.connect(lambda item: self.table.editItem(item, 1))
        self.table.itemChanged.connect(self._edited)
        self._send_all = parts.button("From scenario", self._send_scenario)
        self._send_all.setToolTip("Send the parameters that a test of this scenario would send.")
        self._save = parts.button(
            "Save on board", lambda: self._view_model.command(ManualControl.save_parameters)
        )
        self.setLayout(
            parts.column(
                parts.heading("Arm"), parts.row(*self.arm.values(), spacing=3),
                parts.row(self.mode, self.set_mode, self.disarm, spacing=3), self.answer,
                parts.heading("Parameters: double-click to set"), self.filter, self.table,
                parts.row(self._send_all, self._save), margin=10,
            )
        )  # fmt: skip

    def refresh(self) -> None:
        view_model = self._view_model
        bench, refusal = view_model.connection.shown, ""
        if not bench.has_board:
            refusal = "The bench file names no port for a board."
        elif bench.settings.telemetry:
            refusal = "This board runs its own firmware, and takes no commands from here."
        self.setEnabled(view_model.connection.ready is not None and not refusal)
        # A test arms and sets the mode itself, after it has seen that hands are off the table.
        by_hand = (self.mode, self.set_mode, self.disarm, self._send_all, self._save)
        for widget in (*self.arm.values(), *by_hand):
            widget.setEnabled(not view_model.busy)
        commands = reversed(view_model.log.commands.values())
        last = next((each for each in commands if each.command.opcode != messages.GET), None)
        answer = f"Last command {last.state}: {last.text[:60]}" if last else ""
        self.answer.setText(refusal or answer)
        feed = view_model.session.feed if view_model.session else None
        self.table.headerItem().setText(1, "STALE" if view_model.stale else "On the board")
        if (held := feed.parameters if feed else None) is not self._held:
            self._held = held
            if (listed := feed.settable() if feed else []) != self._listed:
                self._list(listed)
            self._show_held()

    def _list(self, parameters: list[Parameter]) -> None:
        self._listed, self.rows = parameters, {}
        with QSignalBlocker(self.table):
            self.table.clear()
            for parameter in parameters:
                item = self.rows[parameter.name] = QTreeWidgetItem(
                    self.table, [parameter.name, "–"]
                )
                item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
                for place in (0, 1):
                    item.setToolTip(place, parts.tip(f"{parameter.name}: {_explained(parameter)}"))
        self._filter(self.filter.text())

    def _show_held(self) -> None:
        """Only what the board has confirmed is ever shown."""
        with QSignalBlocker(self.table):
            for parameter in self._listed:
                value = (self._held or {}).get(parameter.name)
                self.rows[parameter.name].setText(1, _value_text(parameter, value))

    def _ask_to_arm(self, kind: type[Actuators]) -> None:
        def arm() -> None:
            if not self._view_model.busy:
                self._view_model.command(lambda manual: manual.arm(kind.group, f"arm {kind.name}"))

        self._confirm(arming_question([kind] * kind.confirm_arming), f"Arm the {kind.name}", arm)

    def _change_mode(self) -> None:
        held, wanted = self._held or {}, board_parameters(self._view_model.scenario)
        # The board cannot know how it is mounted; without this the tilt would be wrong.
        attitude = {
            n: v for n, v in wanted.items() if n.startswith("attitude.") and not held.get(n)
        }
        self._view_model.command(
            lambda manual: manual.set_parameters({n: v for n, v in attitude.items() if v})
        )
        self._view_model.command(lambda manual: manual.change_mode(self.mode.currentText()))

    def _send_scenario(self) -> None:
        view_model, scenario = self._view_model, self._view_model.scenario

        def send() -> None:
            view_model.command(lambda manual: manual.configure(scenario))

        self._confirm(law_question(scenario), "Load the law", send)

    def _edited(self, item: QTreeWidgetItem) -> None:
        parameter, text = self._listed[self.table.indexOfTopLevelItem(item)], item.text(1).strip()
        self._show_held()
        self._view_model.command(
            lambda manual: manual.set_parameters({parameter.name: _parsed(parameter, text)})
        )

    def _filter(self, text: str) -> None:
        for name, item in self.rows.items():
            item.setHidden(text.strip().lower() not in name)


def _explained(parameter: Parameter) -> str:
    allowed = ", ".join(parameter.choices) or f"{parameter.low:g} to {parameter.high:g}"
    return f"{parameter.meaning} ({allowed})"


def _value_text(parameter: Parameter, value: float | None) -> str:
    if value is None:
        return "–"
    return parameter.choices[int(value)] if value in range(len(parameter.choices)) else f"{value:g}"


def _parsed(parameter: Parameter, text: str) -> float:
    if text in parameter.choices:
        return parameter.choices.index(text)
    if parameter.choices:
        raise InputError(
            f"{parameter.name} needs {' or '.join(parameter.choices)}, not {text!r:.40}"
        )
    return parse_number(text, parameter.name)
