"""One output of a supply, with the polarity relay and the pair of coils behind it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

TIME_CONSTANT_S = 0.01  # L/R of a metre-sized pair
_SETTLED_AFTER_S = 15 * TIME_CONSTANT_S


@dataclass
class Circuit:
    """Change its fields, then call `apply`. An output with no coil has infinite resistance."""

    max_current_a: float
    max_voltage_v: float
    min_current_a: float = 0.0
    resistance_ohm: float = math.inf
    set_a: float = 0.0
    set_v: float = 0.0
    on: bool = False
    current_mode: bool = True  # a unipolar supply crosses over by itself; a bipolar one is told
    broken: bool = False
    crossed: bool = False
    on_change: Callable[[float], None] = lambda settled_at: None
    _from_a: float = 0.0
    _to_a: float = 0.0
    _since: float = -math.inf

    def apply(self, now: float) -> None:
        self._from_a = 0.0 if self.broken else self.current(now)
        self._since = now
        most = abs(self.set_v) / self.resistance_ohm if self.on and not self.broken else 0.0
        sign = self.set_a if self.current_mode else self.set_v
        self._to_a = math.copysign(min(abs(self.set_a), most), sign)
        self.on_change(now + _SETTLED_AFTER_S)

    def apply_transient(self, volts: float, now: float) -> None:
        """A moment at this voltage, whatever is set."""
        self.apply(now)
        amperes = min(abs(volts) / self.resistance_ohm, self.max_current_a)
        self._from_a = math.copysign(amperes, volts)

    def current(self, now: float) -> float:
        """Amperes at the supply's terminals."""
        elapsed = now - self._since
        if elapsed >= _SETTLED_AFTER_S:
            return self._to_a
        left = math.exp(-max(elapsed, 0.0) / TIME_CONSTANT_S)
        return self._to_a + (self._from_a - self._to_a) * left

    def voltage(self, now: float) -> float:
        if self.broken or math.isinf(self.resistance_ohm):
            return math.copysign(self.set_v, self.set_a) if self.on and self.set_a else 0.0
        return self.current(now) * self.resistance_ohm

    @property
    def limited_by_voltage(self) -> bool:
        return not self.on or abs(self._to_a) < abs(self.set_a)
