"""What the live plots show: a bench that stands by, or a test until it is cleared."""

from collections.abc import Sequence

import numpy as np

from ground_station.devices.link.frames import Frame
from ground_station.procedures.conductor.plan import Plan
from ground_station.report.channels import derived
from ground_station.run_folder.run import Run
from ground_station.window.background_jobs import BackgroundJobs
from ground_station.window.feed import LogEntry, Sample, values_of
from ground_station.window.live_twin import LiveTwin
from ground_station.window.plot_data import empty_plot_data
from ground_station.window.session import Session
from sim_reference.scenario.scenario import Scenario
from sim_reference.simulator.telemetry import ERROR, FUEL

# Beyond either, the plots of a bench that stands by begin again.
_STANDBY_S, _STANDBY_ROWS = 3 * 3600, 250_000


class LiveRun:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.data = empty_plot_data(scenario, _STANDBY_S)
        self.twin: LiveTwin | None = None  # from a test's release on
        self.finished: Run | None = None

    @property
    def time_s(self) -> float:
        """The cage goes on while the board is silent."""
        board_s, cage = self.data.history.end_s, self.data.cage
        return cage.end_s if cage and cage.end_s > board_s + 1 and not self.finished else board_s

    def take(self, entry: LogEntry) -> None:
        self.data.mark(entry)
        if self.twin and entry.kind == "parameter" and entry.time_s and entry.value is not None:
            self.twin.change(entry.time_s, entry.subject, entry.value)

    def begin_test(self, plan: Plan, simulations: BackgroundJobs, session: Session) -> None:
        self.data = empty_plot_data(plan.scenario, plan.scenario.duration_s, plan.expected_s)
        self.twin = LiveTwin(self.data, simulations, session.record, session.parameters)

    def end_test(self, run: Run) -> None:
        self.finished = run
        self.data.end_s = self.data.history.end_s if self.twin else 0.0

    def add(self, samples: Sequence[Sample]) -> None:
        history = self.data.history
        if self.twin is None and (
            history.end_s - history.start_s > _STANDBY_S or len(history) > _STANDBY_ROWS
        ):
            self.data = empty_plot_data(self._scenario, _STANDBY_S)
        wanted = [sample for sample in samples if sample.in_test == (self.twin is not None)]
        if wanted and self.finished is None:
            self.data.add(wanted)

    def values(self, latest: Frame | None) -> dict[str, float]:
        """The last that the board sent, with those that follow from them."""
        history = self.data.history
        last = history.at(history.end_s)
        if latest is None:
            return last
        row = {name: np.array([value]) for name, value in values_of(latest).items()}
        columns = derived(self.data.scenario, {**row, "time_s": np.array([history.end_s])})
        values = {name: float(column[0]) for name, column in columns.items()}
        # These need the run's own clock, and after a test they are what the operator wants to see.
        kept = [name for name in last if name in (ERROR, FUEL) or name.endswith("_firings")]
        return values | {name: last[name] for name in kept}
