"""When each fault begins and ends."""

import math
from collections.abc import Iterable

from sim_reference.scenario.faults import Fault


class FaultSchedule:
    def __init__(self, faults: Iterable[Fault]) -> None:
        self.active: list[Fault] = []
        self.next_change = math.inf
        self._changes: list[tuple[float, bool, Fault]] = []
        self._after_release = []
        for fault in faults:
            if fault.at_s is None:
                self.add(fault, 0.0)
            else:
                self._after_release.append(fault)

    def add(self, fault: Fault, start: float) -> None:
        self._changes.append((start, True, fault))
        if fault.for_s is not None:
            self._changes.append((start + fault.for_s, False, fault))
        self._changes.sort(key=lambda change: change[0])
        self.next_change = self._changes[0][0]

    def released(self, now: float) -> None:
        for fault in self._after_release:
            self.add(fault, now + (fault.at_s or 0.0))
        self._after_release = []

    def change(self) -> Fault | None:
        """Makes the next change. Returns the fault if one begins."""
        _, begins, fault = self._changes.pop(0)
        self.next_change = self._changes[0][0] if self._changes else math.inf
        if begins:
            self.active.append(fault)
        elif fault in self.active:
            self.active.remove(fault)
        return fault if begins else None
