"""The result of a fit, as `tumble compare --fit` prints it."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtWidgets import QFrame

from ground_station.run_folder.layout import REPORT
from ground_station.window.past_runs import FitProgress, PastRuns
from ground_station.window.view_model import ViewModel
from ground_station.window.widgets import parts, theme
from ground_station.window.widgets.review_panel import browse
from ground_station.window.widgets.text_view import TextView

_ABOUT = (
    "A fit estimates the bench's friction, balance and actuators from recorded runs. It writes "
    "fitted.toml and a new report into each. To fit several together, select them in Past runs."
)


class FitPage(QFrame):
    def __init__(
        self, view_model: ViewModel, past: PastRuns, open_scenario: Callable[[Path], None]
    ) -> None:
        super().__init__()
        self.setObjectName("page")
        self._view_model, self._past, self._open_scenario = view_model, past, open_scenario
        self._shown: object = None
        self.start = parts.button("Fit the run on the plots", self._fit_shown)
        self.text = TextView()
        self.text.setFont(theme.fixed_font())
        self.report = parts.button("Report of the fit", self._open_report)
        self.use = parts.button("Use the fitted scenario", self._use)
        top = parts.row(parts.label(_ABOUT, "hint", True), self.start, spacing=16)
        top.setStretch(0, 1)
        buttons = parts.row(None, self.report, self.use)
        self.setLayout(parts.column(top, self.text, buttons, margin=10))

    def refresh(self) -> None:
        view_model, fit = self._view_model, self._past.fit
        running, result = bool(fit and fit.running), fit and fit.result
        self.start.setEnabled(view_model.run is not None and not running and not view_model.busy)
        self.report.setEnabled(result is not None)
        self.use.setEnabled(bool(result and result.main.fitted_scenario) and not view_model.busy)
        if fit and (shown := (fit, running, theme.current)) != self._shown:
            self._shown = shown
            self._show(fit)

    def _show(self, fit: FitProgress) -> None:
        self.text.clear()
        if (result := fit.result) is None:
            waiting = f"Fitting {_names(fit.folders)}. The first time, this takes a minute or two."
            self.text.write((fit.error, "bad") if fit.error else (waiting, "plain"))
            return
        for line, style in result.lines():
            self.text.write(
                (line, "warning" if style == "yellow" else "plain"), bold=style == "bold"
            )
        for each in result.runs:
            if each.fitted_scenario:
                self.text.write((f"Fitted scenario: {each.fitted_scenario}", "good"))

    def _fit_shown(self) -> None:
        if run := self._view_model.run:
            self._past.start_fit([run.folder])

    def _open_report(self) -> None:
        if self._past.fit and (result := self._past.fit.result):
            browse(self._view_model, result.main.out / REPORT)

    def _use(self) -> None:
        if (fit := self._past.fit) and fit.result and (path := fit.result.main.fitted_scenario):
            self._view_model.leave_review()
            self._open_scenario(path)


def _names(folders: Sequence[Path]) -> str:
    return ", ".join(folder.resolve().name for folder in folders)
