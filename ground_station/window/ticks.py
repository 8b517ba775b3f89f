"""Round values for a plot's axes."""

import math

_TIME_STEPS_S = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200)


def value_ticks(low: float, high: float, least_span: float, most: int) -> list[float]:
    """Round values that take in `low` to `high`, so that an axis changes seldom."""
    least_span = least_span or (max(abs(low), abs(high)) * 1e-4 if high > low else abs(low) or 1.0)
    if (lack := least_span - (high - low)) > 0:
        low = max(low - lack / 2, 0.0) if low >= 0 else low - lack / 2
        high = low + least_span
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    for step in (power * factor for factor in (1, 2, 2.5, 5, 10, 20)):
        first, last = math.floor(low / step + 0.08), math.ceil(high / step - 0.08)
        if last - first <= most:
            break
    return [number * step for number in range(first, last + 1)]


def time_ticks(start_s: float, end_s: float, most: int) -> list[float]:
    least = (end_s - start_s) / most
    step = next((s for s in _TIME_STEPS_S if s >= least), math.ceil(least / 3600) * 3600)
    return [n * step for n in range(math.ceil(start_s / step), math.floor(end_s / step) + 1)]
