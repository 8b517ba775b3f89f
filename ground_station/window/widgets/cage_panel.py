"""The Helmholtz cage by hand, and what it was asked against what it reads back."""

import math

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QGridLayout, QLineEdit

from ground_station.window.manual_control import ManualControl
from ground_station.window.text import number_text, parse_number
from ground_station.window.view_model import ViewModel
from ground_station.window.widgets import parts
from sim_reference.field.settings import FieldSettings
from sim_reference.field.track import field_track
from sim_reference.files.settings import validate

_ROWS = ("Asked, µT", "Read, µT", "Set, A", "Read, A")


class CagePanel(QFrame):
    def __init__(self, view_model: ViewModel) -> None:
        super().__init__()
        self._view_model = view_model
        self.state = parts.label(wrap=True)
        self.cells = [[parts.label() for _ in "xyz"] for _ in _ROWS]
        grid, right = QGridLayout(), Qt.AlignmentFlag.AlignRight
        for place, axis in enumerate("xyz", 1):
            grid.addWidget(parts.label(axis, "hint"), 0, place, right)
            grid.setColumnStretch(place, 1)
        for line, (name, cells) in enumerate(zip(_ROWS, self.cells, strict=True), 1):
            grid.addWidget(parts.label(name, "hint"), line, 0)
            for place, cell in enumerate(cells, 1):
                grid.addWidget(cell, line, place, right)
        self.vector = {f"{axis}, µT": QLineEdit("0") for axis in "xyz"}
        self.set_field = parts.button("Set this field", lambda: view_model.attempt(self._set))
        self.follow = parts.button("Follow the scenario", self._follow)
        self.off = parts.button("Cage off", lambda: view_model.command(ManualControl.cage_off))
        hint = "Total field, lab axes. The field read is worked out from the currents."
        self.setLayout(
            parts.column(
                parts.heading("Cage"), self.state, grid, parts.label(hint, "hint", True),
                parts.heading("By hand"), parts.form(*self.vector.items()),
                self.set_field, self.follow, self.off, None, margin=10,
            )
        )  # fmt: skip

    def refresh(self) -> None:
        view_model, status = self._view_model, self._view_model.status
        has_cage = view_model.connection.shown.settings.has_cage
        for widget in (self.set_field, self.follow, self.off, *self.vector.values()):
            widget.setEnabled(view_model.idle and has_cage)
        driven = "; the test drives it" if view_model.plan else ""
        state = status.cage_state[:1].upper() + status.cage_state[1:] + driven
        self.state.setText(state if has_cage else "None: tests run in the ambient field.")
        rows = np.full((len(_ROWS), 3), math.nan)
        if (reading := status.cage) and not view_model.hung:
            cage = view_model.connection.shown.settings.cage
            made = cage.gain_t_a() @ reading.current_a + cage.ambient_t()
            rows[:] = (
                np.multiply(reading.asked_t, 1e6),
                made * 1e6,
                reading.set_a,
                reading.current_a,
            )
        for cells, values, digits in zip(self.cells, rows, (2, 2, 3, 3), strict=True):
            for cell, value in zip(cells, values, strict=True):
                cell.setText(number_text(value, digits))

    def _set(self) -> None:
        x, y, z = (parse_number(box.text(), name) for name, box in self.vector.items())
        field = validate(FieldSettings, {"constant_ut": (x, y, z)}, "The cage")
        self._ask(field, f"field set to [{x:g}, {y:g}, {z:g}] µT")

    def _follow(self) -> None:
        self._ask(self._view_model.scenario.field, "following the scenario's field")

    def _ask(self, field: FieldSettings, label: str) -> None:
        view_model, duration_s = self._view_model, self._view_model.scenario.duration_s
        view_model.command(
            lambda manual: manual.follow_field(field_track(field, duration_s), label)
        )
