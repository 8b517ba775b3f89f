"""The doctor's checks of one bench, as they come in."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ground_station.procedures.doctor.checks import Check


@dataclass(eq=False)
class DoctorProgress:
    bench: str
    started: str
    checks: list[Check] = field(default_factory=list)
    remarks: Sequence[str] = ()
    summary: str = ""

    @property
    def running(self) -> bool:
        return not self.summary
