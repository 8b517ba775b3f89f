"""Looking at a recorded run: play, scrub, overlay, report."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QFrame, QSlider

from ground_station.run_folder.run import Run
from ground_station.window import review
from ground_station.window.notice import Notice, law_question
from ground_station.window.view_model import ViewModel
from ground_station.window.widgets import parts
from sim_reference.simulator.consent import trust

_PACES = {"Real time": 1.0, "10 ×": 10.0, "100 ×": 100.0}
_STEPS_A_SECOND = 10
_KINDS = {"test": "A test", "simulation": "A simulation", "import": "An imported log"}


class ReviewPanel(QFrame):
    def __init__(self, view_model: ViewModel, confirm: parts.Confirm) -> None:
        super().__init__()
        self.setObjectName("card")
        self._view_model, self._confirm = view_model, confirm
        self._about = parts.label(wrap=True)
        self.play = parts.button("Play", self._play)
        self.pace = parts.Choice(*_PACES)
        self.pace.activated.connect(lambda _: self._set_pace())
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setPageStep(10 * _STEPS_A_SECOND)
        self.slider.valueChanged.connect(self._scrub)
        self.key = parts.label(wrap=True)
        self.simulation = parts.button("Its simulation", self._overlay_simulation)
        other = parts.button(
            "Another run…", lambda: parts.ask_path(self, "Overlay a run", self.overlay_run)
        )
        self.nothing = parts.button("Nothing", self._clear_overlay)
        self.setLayout(
            parts.column(
                parts.heading("Recorded run"), self._about,
                parts.heading("Replay"), parts.row(self.play, self.pace), self.slider,
                parts.heading("Overlay"), self.key, self.simulation, other, self.nothing, None,
                margin=10, spacing=8,
            )
        )  # fmt: skip

    def refresh(self) -> None:
        if (opened := self._view_model.review) is None:
            return
        run, history = opened.run, opened.data.history
        self._about.setText(_about(run))
        self.play.setText("Pause" if opened.pace else "Play")
        self.simulation.setEnabled(run.scenario is not None and not run.scenario.is_external)
        data = opened.data
        self.nothing.setEnabled(data.simulated is not None or bool(data.others))
        names = [f"#1  {data.name}", *(f"{other.label}  {other.name}" for other in data.others)]
        self.key.setText("\n".join(names))
        self.key.setVisible(bool(data.others))
        with QSignalBlocker(self.slider):
            self.slider.setMaximum(self._step(history.end_s))
            self.slider.setValue(self._step(opened.time_s))

    def overlay_run(self, folder: Path) -> None:
        if opened := self._view_model.review:
            work = partial(review.with_other_run, opened.run, opened.data.others, folder)
            self._load(work, partial(setattr, opened.data, "others"))

    def _load(self, work: Callable[[], Any], show: Callable[[Any], None]) -> None:
        self._view_model.jobs.run(work, show, self._view_model.show_error)

    def _clear_overlay(self) -> None:
        self._view_model.data.simulated, self._view_model.data.others = None, ()

    def _step(self, time_s: float) -> int:
        return min(
            round((time_s - self._view_model.data.history.start_s) * _STEPS_A_SECOND), 2**31 - 1
        )

    def _scrub(self, step: int) -> None:
        if opened := self._view_model.review:
            opened.seek(opened.data.history.start_s + step / _STEPS_A_SECOND)

    def _overlay_simulation(self) -> None:
        if (opened := self._view_model.review) is None or (scenario := opened.run.scenario) is None:
            return

        def simulate() -> None:
            trust(scenario.law)
            opened.data.simulated_name = "simulation"
            work = partial(review.simulation_of, opened.run)
            self._load(work, partial(setattr, opened.data, "simulated"))

        self._confirm(law_question(scenario), "Run the law", simulate)

    def _play(self) -> None:
        if opened := self._view_model.review:
            if not opened.pace and opened.time_s >= opened.data.history.end_s:
                opened.seek(opened.data.history.start_s)
            opened.pace = 0.0 if opened.pace else _PACES[self.pace.currentText()]

    def _set_pace(self) -> None:
        if (opened := self._view_model.review) and opened.pace:
            opened.pace = _PACES[self.pace.currentText()]


def open_report(view_model: ViewModel, run: Run) -> None:
    show = partial(browse, view_model)
    view_model.jobs.run(lambda: review.report_of(run), show, view_model.show_error)


def browse(view_model: ViewModel, path: Path) -> None:
    if not QDesktopServices.openUrl(QUrl.fromLocalFile(path.resolve())):
        view_model.notice = Notice("warning", f"No browser could be started. The report is {path}")


def _about(run: Run) -> str:
    manifest = run.manifest
    bench = f" on the {manifest['bench_kind']} bench" if "bench_kind" in manifest else ""
    seed = f", seed {manifest['seed']}" if manifest.get("seed") is not None else ""
    started = str(manifest.get("started", "")).replace("T", " ").replace("+00:00", " UTC")
    description = run.scenario.description if run.scenario else ""
    return f"{_KINDS[manifest['kind']]}{bench}{seed}\n{started}\n\n{description}".strip()
