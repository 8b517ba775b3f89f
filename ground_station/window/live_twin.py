"""Keeping the twin up with a test that is under way, and raising its alarm."""

from collections.abc import Mapping

from ground_station.devices.events import OnEvent
from ground_station.window.background_jobs import BackgroundJobs
from ground_station.window.history import History
from ground_station.window.plot_data import PlotData, history_of
from sim_reference.analysis import twin
from sim_reference.simulator.simulate import Change, can_simulate

_CHECK_EVERY_S = 2.0
_CLEARED_BELOW = 0.6  # well inside the allowance, so that the alarm does not come and go


class LiveTwin:
    """The simulations run in the background."""

    def __init__(
        self, data: PlotData, jobs: BackgroundJobs, record: OnEvent, parameters: Mapping[str, float]
    ) -> None:
        """`parameters` are the board's at release."""
        assert data.scenario
        self.forecast: twin.Forecast | None = None
        self.agreement: twin.Agreement | None = None
        self.diverged = self.failed = False
        self.possible = can_simulate(data.scenario)
        self._scenario, self._data = data.scenario, data
        self._jobs, self._record = jobs, record
        self._parameters, self._changes = parameters, list[Change]()
        self._predicted_with = -1  # how many of the changes
        self._due_s = twin.START_S

    def change(self, time_s: float, name: str, value: float) -> None:
        """A parameter was set in mid-test. The twin takes it at the same time."""
        self._changes.append((time_s, name, value))
        self._due_s = time_s

    def follow(self) -> None:
        scenario, history, changes = self._scenario, self._data.history, tuple(self._changes)
        if self.failed or not self.possible or self._jobs.busy:
            return
        if history.end_s < self._due_s or len(history) < 5:
            return
        self._due_s = history.end_s + _CHECK_EVERY_S
        if (predicted := self.forecast) is None or self._predicted_with < len(changes):
            self._predicted_with = len(changes)
            start = history.between(history.start_s, history.start_s + 2 * twin.START_S)

            def predict() -> tuple[twin.Forecast, History]:
                forecast = twin.forecast(scenario, start, self._parameters, changes)
                return forecast, history_of(scenario, forecast.telemetry)

            self._jobs.run(predict, self._show, self._fail)
        elif "mode" in history.names:  # else nobody knows what the board is doing
            since_s = max([history.end_s - twin.LOOK_BACK_S, *(change[0] for change in changes)])
            recent = history.between(min(since_s, history.end_s), history.end_s)
            parameters = {**self._parameters, **{name: value for _, name, value in changes}}
            self._jobs.run(
                lambda: twin.agreement(scenario, recent, parameters, predicted),
                self._check_agreement,
                self._fail,
            )

    def _show(self, predicted: tuple[twin.Forecast, History]) -> None:
        self.forecast, self._data.simulated = predicted
        self._data.simulated_name, self._data.end_s = "twin", predicted[1].end_s

    def _check_agreement(self, agreement: twin.Agreement | None) -> None:
        self.agreement = agreement
        if agreement is None:
            return
        if agreement.share > 1 and not self.diverged:
            self.diverged = True
            message = f"the test diverges from the simulation: {agreement.message}"
            self._record("alarm", "twin_diverged", message)
        elif agreement.share < _CLEARED_BELOW and agreement.conclusive and self.diverged:
            self.diverged = False
            self._record("cleared", "twin_diverged", "the test follows the simulation again")

    def _fail(self, message: str) -> None:
        self.failed = True
        self._record("warning", "twin_failed", f"the test goes on without its twin: {message}")
