"""A simulated lab as the station's clock: time passes only when the station waits."""

import time
from collections.abc import Mapping
from typing import Any

from numpy.random import Generator

from hil_bench.benches.simulated_lab import SimulatedLab
from sim_reference.scenario.faults import Fault
from sim_reference.scenario.scenario import Scenario

POLL_S = 0.05


class LockstepLab(SimulatedLab):
    """`speed` is in times real time; None is as fast as can be."""

    def __init__(
        self, scenario: Scenario, cage_layout: Mapping[str, Any], *generators: Generator
    ) -> None:
        self._wall_due = time.monotonic()
        self._stall_s = 0.0
        super().__init__(scenario, cage_layout, *generators)

    def wait(self) -> None:
        step, self._stall_s = POLL_S + self._stall_s, 0.0
        self.advance(round(self._now + step, 6))
        if self.speed is not None:
            wall = time.monotonic()
            self._wall_due = max(self._wall_due + POLL_S / self.speed, wall - 0.25)
            if self._wall_due - wall > 0.001:
                time.sleep(self._wall_due - wall)

    def _trigger_fault(self, fault: Fault) -> None:
        if fault.kind == "station_stall":
            self._stall_s += fault.size
        super()._trigger_fault(fault)
