"""Choosing the scenario, editing its main values and saving them; and below, choosing the bench."""

from pathlib import Path

from PySide6.QtWidgets import QFrame, QLineEdit

from ground_station.window.lab_folder import list_files
from ground_station.window.notice import Notice
from ground_station.window.scenario_draft import ScenarioDraft, open_draft, source_name
from ground_station.window.view_model import ViewModel
from ground_station.window.widgets import parts
from ground_station.window.widgets.bench_panel import BenchPanel
from sim_reference.files.errors import InputError
from sim_reference.scenario.files import builtin_files

_KINDS = "Scenarios (*.toml)"


class SetupPanel(QFrame):
    def __init__(self, view_model: ViewModel, confirm: parts.Confirm) -> None:
        super().__init__()
        self._view_model, self._confirm = view_model, confirm
        self._shown: ScenarioDraft | None = None
        self.scenario = parts.Choice()
        self.scenario.opening.connect(self._list_scenarios)
        self.scenario.activated.connect(self._pick_scenario)
        self._description = parts.label(name="hint", wrap=True)
        self.fields: dict[str, QLineEdit] = {}
        self.other = QLineEdit()
        self.other.setPlaceholderText("section.key=VALUE")
        self.other.setToolTip("Any other key, as with --set. Enter applies it.")
        self.other.returnPressed.connect(self.apply)
        self._form = parts.form(("Other", self.other))
        self.problem = parts.label(name="problem", wrap=True)
        self._edited = parts.label("Edited", "hint")
        self.save = parts.button("Save as…", self._ask_where)
        self.revert = parts.button("Revert", lambda: self._open(view_model.draft.path))
        self.bench = BenchPanel(view_model)
        self.setLayout(
            parts.column(
                parts.heading("Scenario"), self.scenario, self._description, self._form,
                self.problem, parts.row(self._edited, None, self.revert, self.save), self.bench,
                None, margin=10,
            )
        )  # fmt: skip
        self.refresh()

    def refresh(self) -> None:
        view_model = self._view_model
        if view_model.draft is not self._shown:
            self._show(view_model.draft)
        for widget in (self.scenario, self.other, self.revert, *self.fields.values()):
            widget.setEnabled(not view_model.busy)
        self.problem.setVisible(bool(self.problem.text()))
        self.bench.refresh()

    def apply(self) -> bool:
        """Takes what was typed into the scenario. False, with the reason shown, if it is wrong."""
        if (draft := self._view_model.draft) is not self._shown:
            return True  # the fields are about to be filled anew
        texts = {key: field.text() for key, field in self.fields.items()}
        try:
            self._view_model.choose_scenario(draft.with_typed(texts, self.other.text()))
        except InputError as error:
            self.problem.setText(str(error))
            return False
        self._show(self._view_model.draft)
        return True

    def open_scenario(self, path: Path) -> None:
        draft = self._view_model.draft
        if self.apply() and not self._view_model.draft.edited:
            self._open(path)
        else:
            question = f"Your edits to {source_name(draft.path)} are not saved."
            self._confirm(question, f"Discard them and open {path.stem}", lambda: self._open(path))

    def save_as(self, path: Path) -> None:
        view_model = self._view_model

        def save() -> None:
            view_model.choose_scenario(view_model.draft.save(path))
            view_model.notice = Notice("good", f"The scenario is saved as {path}")

        view_model.attempt(save)

    def _open(self, path: Path) -> None:
        self._view_model.attempt(lambda: self._view_model.choose_scenario(open_draft(path)))

    def _ask_where(self) -> None:
        if self.apply():
            name = f"{self._view_model.scenario.name.removesuffix('-edited')}-edited.toml"
            parts.ask_where(self, "Save the scenario", self.save_as, self._confirm, _KINDS, name)

    def _list_scenarios(self) -> None:
        current = self._view_model.draft.path
        own, builtin = list_files(Path())[0], list(builtin_files().values())
        paths = [*([] if current in (*own, *builtin) else [current]), *own, *builtin]
        items = [(source_name(path), path) for path in paths]
        self.scenario.fill([*items, (parts.FROM_FILE, None)], paths.index(current))

    def _pick_scenario(self) -> None:
        path = self.scenario.currentData()
        self._list_scenarios()  # it names the scenario in use, until another one has been opened
        if path is None:
            parts.ask_path(self, "Open a scenario", self.open_scenario, _KINDS)
        elif path != self._view_model.draft.path:
            self.open_scenario(path)

    def _show(self, draft: ScenarioDraft) -> None:
        self._shown, fields = draft, draft.fields()
        self._list_scenarios()
        self._description.setText(draft.scenario.description)
        self.problem.clear()
        self.other.clear()
        for widget in (self._edited, self.revert):
            widget.setVisible(draft.edited)
        if list(fields) != list(self.fields):
            for field in self.fields.values():
                field.blockSignals(True)
                row = self._form.takeRow(field)  # its own signal may have led here
                for item in (row.labelItem, row.fieldItem):
                    parts.discard(item.widget())
            self.fields = {key: QLineEdit() for key in fields}
            for place, (key, field) in enumerate(self.fields.items()):
                field.setToolTip(key)
                field.editingFinished.connect(self.apply)
                self._form.insertRow(place, parts.label(fields[key][0]), field)
            parts.tab_order(self.scenario, *self.fields.values(), self.other)
        for key, (_, text) in fields.items():
            self.fields[key].setText(text)
