"""Keeping the twin up with a test that is under way, and raising its alarm."""

from collections.abc import Callable, Mapping

from ground_station.window.errands import Errands
from ground_station.window.history import History
from ground_station.window.trace import Trace, history_of
from sim_reference.analysis import twin

_CHECK_EVERY_S = 2.0
_REJOINED = 0.6  # well inside the allowance, so that the alarm does not come and go


class LiveTwin:
    """`record(kind, message)` makes an event. The simulations are run as errands."""

    def __init__(self, trace: Trace, errands: Errands, record: Callable[[str, str], None]) -> None:
        assert trace.scenario
        self.forecast: twin.Forecast | None = None
        self.agreement: twin.Agreement | None = None
        self.parted = self.failed = False
        self._scenario, self._trace = trace.scenario, trace
        self._errands, self._record = errands, record
        self._due_s = trace.history.start_s + twin.START_S

    def follow(self, parameters: Mapping[str, float]) -> None:
        scenario, history = self._scenario, self._trace.history
        if self.failed or self._errands.busy or history.end_s < self._due_s or len(history) < 5:
            return
        self._due_s = history.end_s + _CHECK_EVERY_S
        if (predicted := self.forecast) is None:
            start = history.between(history.start_s, history.start_s + 2 * twin.START_S)

            def predict() -> tuple[twin.Forecast, History]:
                forecast = twin.forecast(scenario, start, parameters)
                return forecast, history_of(scenario, forecast.telemetry)

            self._errands.run(predict, self._show, self._give_up)
        else:
            recent = history.between(history.end_s - twin.LOOK_BACK_S, history.end_s)
            self._errands.run(
                lambda: twin.agreement(scenario, recent, parameters, predicted),
                self._weigh,
                self._give_up,
            )

    def _show(self, predicted: tuple[twin.Forecast, History]) -> None:
        self.forecast, self._trace.overlay = predicted
        self._trace.overlay_name, self._trace.end_s = "twin", predicted[1].end_s

    def _weigh(self, agreement: twin.Agreement | None) -> None:
        self.agreement = agreement
        if agreement is None:
            return
        if agreement.share > 1 and not self.parted:
            self.parted = True
            self._record("alarm", f"the test has parted from its twin: {agreement.message}")
        elif agreement.share < _REJOINED and agreement.conclusive and self.parted:
            self.parted = False
            self._record("cleared", "the test follows its twin again")

    def _give_up(self, message: str) -> None:
        self.failed = True
        self._record("warning", f"the test goes on without its twin: {message}")
