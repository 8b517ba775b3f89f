"""One axis of the cage as its supply sees it: what is wanted, what is set, what is read back."""

import math
from collections import deque

from ground_station.devices.cage.settings import CageSettings

# A read-back may trail the setting by this much: the coil's own lag and the meter's.
_READ_BACK_LAG_S = 1.0


class Coil:
    """`wanted_a` is signed along the lab axis; `set_a` and `read_a` as the supply has them."""

    def __init__(self, name: str, settings: CageSettings) -> None:
        axis = settings.axes[name]
        supply = settings.supplies[axis.supply]
        model = supply.described()
        self.name = name
        self.channel = axis.channel
        self.relay = axis.relay
        self.limit_v = settings.voltage_limit_v(axis)
        self.lowest_a, self.highest_a = settings.current_range_a(axis)
        self.floor_a = settings.rating(axis).min_current_a
        self.resolution_a = supply.resolution_a(name)
        gain_ut_a = max(
            axis.gain_ut_a, 1e6 * math.hypot(*settings.gain_t_a()[:, "xyz".index(name)])
        )
        self.slew_a_s = settings.slew_ut_s / gain_ut_a
        # What a supply's meter may show with no current flowing.
        self.zero_a = max(model.tolerance_a, 3 * self.resolution_a, 2 * self.floor_a)
        self._tolerance_share = model.tolerance_share
        self._bipolar = model.bipolar
        self._wiring = -1 if axis.reversed else 1

        self.wanted_a: float | None = None  # None: output off
        self.on: bool | None = None  # None: not known
        self.found_on = False
        self.crossed = False  # by its relay, when last known
        self.polarity_known = self.relay is None
        self.relay_unset = False  # it cannot be read, and has not yet been commanded
        self.relay_request: bool | None = None  # for the relay board: whether to cross it
        self.ramp_a = 0.0  # the setting before rounding, so that a slow ramp still moves
        self.set_a = 0.0
        self.set_at = -math.inf
        self.read_a = math.nan
        self.read_at = -math.inf
        self.arrived_at = math.inf  # since when each step of the ramp has reached its goal
        self.steady = False  # and a read-back since then has agreed
        self.misses = 0  # read-backs in a row that were wrong
        self.refusals = 0  # attempts in a row to switch it on or off
        self._earlier: deque[tuple[float, float]] = deque(maxlen=64)

    @property
    def sign(self) -> int:
        """From the supply's terminals to the lab axis."""
        return -self._wiring if self.crossed else self._wiring

    @property
    def needs_reversing(self) -> bool:
        if self.relay is None or not self.polarity_known or self.wanted_a is None:
            return False
        is_opposed = self.wanted_a * self.sign < -self.resolution_a / 4  # no chatter about zero
        return is_opposed or self.relay_unset

    @property
    def goal_a(self) -> float | None:
        """Where the supply should go now. None: to zero, and then off."""
        if self.wanted_a is None or not self.polarity_known or self.needs_reversing:
            return None
        goal = self.wanted_a * self.sign
        if self._bipolar:
            return goal
        return None if self.floor_a and goal < self.floor_a / 2 else max(goal, 0.0)

    @property
    def settled(self) -> bool:
        goal = self.goal_a
        if goal is None:
            if self.wanted_a is None or self.on is not False:
                return self.on is False
            # Off is nearer to what is wanted than the least that its supply can be set to.
            return abs(self.wanted_a) <= self.floor_a and abs(self.read_a) <= self.zero_a
        # A field that follows an orbit is settled too, though always one step behind.
        return self.steady and abs(self.ramp_a - goal) <= self.zero_a

    def signed(self, current_a: float) -> float:
        """Along the lab axis, and never -0."""
        return self.sign * current_a + 0.0

    def request_reversal(self) -> None:
        """The caller has made sure that no current flows."""
        self.relay_request = (self.wanted_a or 0.0) * self._wiring < 0
        self.polarity_known = False

    def rounded(self, current_a: float) -> float:
        """The nearest current that the supply can be set to, within the axis's limit."""
        steps = round(current_a / self.resolution_a)
        if abs(steps) * self.resolution_a > max(self.highest_a, -self.lowest_a) + 1e-9:
            steps -= 1 if steps > 0 else -1
        nearest = steps * self.resolution_a
        return nearest if self._bipolar else max(nearest, self.floor_a)

    def note_setting(self, current_a: float, now: float) -> None:
        self._earlier.append((now, self.set_a))
        self.set_a, self.set_at = current_a, now

    def follows(self, now: float) -> bool:
        """Whether the read-back, if there is one, lies among the recent settings."""
        while self._earlier and self._earlier[0][0] < now - _READ_BACK_LAG_S:
            self._earlier.popleft()
        recent = [self.set_a, *(current for _, current in self._earlier)]
        margin = self._tolerance_a(self.set_a)
        return not (self.read_a < min(recent) - margin or self.read_a > max(recent) + margin)

    def agrees(self) -> bool:
        return not abs(self.read_a - self.set_a) > self._tolerance_a(self.set_a)

    def _tolerance_a(self, current_a: float) -> float:
        return self.zero_a + self._tolerance_share * abs(current_a)
