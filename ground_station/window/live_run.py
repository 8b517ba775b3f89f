"""What the live plots show: a bench that stands by, or a test until it is cleared."""

from collections.abc import Sequence

import numpy as np

from ground_station.devices.events import OnEvent
from ground_station.devices.link.frames import Frame
from ground_station.procedures.conductor.plan import Plan
from ground_station.run_folder.run import Run
from ground_station.window.background_jobs import BackgroundJobs
from ground_station.window.feed import Sample
from ground_station.window.live_twin import LiveTwin
from ground_station.window.plot_data import ERROR, FUEL, derived, empty_plot_data
from sim_reference.scenario.scenario import Scenario

_STANDBY_S = 3 * 3600  # then the plots of a bench that stands by begin again


class LiveRun:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.data = empty_plot_data(scenario, _STANDBY_S)
        self.twin: LiveTwin | None = None  # from a test's release on
        self.finished: Run | None = None

    def begin_test(self, plan: Plan, simulations: BackgroundJobs, record: OnEvent) -> None:
        self.data = empty_plot_data(plan.scenario, plan.scenario.duration_s, plan.expected_s)
        self.twin = LiveTwin(self.data, simulations, record)

    def end_test(self, run: Run) -> None:
        self.finished = run
        self.data.end_s = self.data.history.end_s if self.twin else 0.0

    def add(self, samples: Sequence[Sample]) -> None:
        history = self.data.history
        if self.twin is None and history.end_s - history.start_s > _STANDBY_S:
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
        row = {name: np.array([value]) for name, value in latest.values.items()}
        columns = derived(self.data.scenario, {**row, "time_s": np.array([history.end_s])})
        values = {name: float(column[0]) for name, column in columns.items()}
        # These need the run's own clock, and after a test they are what the operator wants to see.
        kept = [name for name in last if name in (ERROR, FUEL) or name.endswith("_firings")]
        return values | {name: last[name] for name in kept}
