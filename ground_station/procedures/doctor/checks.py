"""The result of checking one part."""

from dataclasses import dataclass
from typing import Literal

State = Literal["ok", "warning", "unchecked", "fault", "dead", "reversed", "swapped"]


@dataclass(frozen=True)
class Check:
    part: str
    state: State
    message: str
    fix: str = ""

    @property
    def failed(self) -> bool:
        return self.state not in ("ok", "warning", "unchecked")
