"""What our own firmware would report of itself, worked out from another firmware's samples."""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

_FROZEN_S, _FROZEN_SAMPLES = 1.0, 10
_NOISE_WINDOW, _NOISE_REVERSALS = 12, 5
_STEPS = 5
_LONGEST_STEP_S = 1.9
_WRONG_UNIT = 200  # units of time differ by 1000
_CLOCK_SHARE, _CLOCK_MARGIN_S = 0.1, 3.0
_CLOCK_KEYS = "check telemetry.time_column and time_unit, or sample_rate_hz"


class FrozenGyro:
    """A gyro that has shown noise, and then repeats one reading, has stopped measuring.

    One that is printed too coarsely to show its noise may repeat itself, and is never suspected.
    """

    def __init__(self) -> None:
        self._noisy = False
        self._readings: deque[Sequence[float]] = deque(maxlen=_NOISE_WINDOW)
        self._changed_at, self._repeats = 0.0, 0

    def is_frozen(self, rates: Sequence[float], time_s: float) -> bool:
        if self._readings and rates == self._readings[-1]:
            self._repeats += 1
        else:
            self._readings.append(rates)
            self._changed_at, self._repeats = time_s, 0
            self._noisy = self._noisy or any(map(_is_noisy, zip(*self._readings, strict=True)))
        stuck = self._repeats >= _FROZEN_SAMPLES and time_s - self._changed_at >= _FROZEN_S
        return self._noisy and stuck


def _is_noisy(readings: Sequence[float]) -> bool:
    """Whether they go to and fro, and by more than a flicker of the last digit."""
    steps = [after - before for before, after in pairwise(readings) if after != before]
    reversals = sum(first * second < 0 for first, second in pairwise(steps))
    return reversals >= _NOISE_REVERSALS and max(map(abs, steps)) > 1.5 * min(map(abs, steps))


class BoardClock:
    """The board's time beside the station's. A wrong unit would make every duration wrong."""

    def __init__(self) -> None:
        self.fault = ""  # why no test can be run with it
        self.mismatch = ""  # until it catches up, as it does after lines that were held up
        self.step_s = 0.0  # between samples, once known
        self._first: tuple[float, float] | None = None
        self._times: list[float] = []

    def add(self, time_s: float, now: float) -> None:
        if len(self._times) <= _STEPS:
            self._times.append(time_s)
            if len(self._times) > _STEPS:
                self.step_s = median(after - before for before, after in pairwise(self._times))
        if self.step_s > _LONGEST_STEP_S:
            self.fault = (
                f"the board's samples are {self.step_s:.3g} s apart, which is too slow for a "
                f"test; {_CLOCK_KEYS}"
            )
        if self._first is None or self._first[1] == now:
            self._first = (time_s, now)
        theirs, ours = time_s - self._first[0], now - self._first[1]
        allowed_s = _CLOCK_SHARE * ours + _CLOCK_MARGIN_S
        if ours > 1 and abs(theirs - ours) > allowed_s:
            self.mismatch = f"the board counted {theirs:.3g} s in {ours:.3g} s; {_CLOCK_KEYS}"
            if not 1 / _WRONG_UNIT < theirs / ours < _WRONG_UNIT:
                self.fault = self.mismatch
        elif abs(theirs - ours) < allowed_s / 2:
            self.mismatch = ""
