"""Finds the frequency of a flexible mode from the gyro and a rigid reference model.

Let m be the rate that a rigid body would have under the same firings, and x the gyro's rate less
m. With one mode, x'' + ω²x = a·m'' + b·m' + c·m: a is the mode's share of the response, b comes of
the valves' lag and c of the error in the model's inertia. Least squares with forgetting gives
ω² = -C/D, as in the published method, whose form holds only for a free mode and a perfect gyro. So:

- x and m pass through the same band-pass about the first guess. Raw second differences at 50 Hz
  are nearly all noise; the filter also removes gyro bias and constant disturbances.
- a, b and c are fitted too, so that firing in phase with the vibration does not bias the estimate.
- Only a good fit, or the best so far, moves the estimate. It holds once the mode has decayed.

The fit is Gentleman's square-root-free Givens update, which is sound in single precision. To
keep a tick short, it takes a row every fifth tick, and works on one of its five columns in each.
"""

from math import sqrt

from flight_sw.control.notch import STAGE, band_pass, low_pass

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight_sw.control import Vector

DAMPING = 1.4  # of each band-pass stage: wide enough for a guess that is out by a factor of two
REACH = 3.0  # the estimate stays within this factor of the guess
# The power of the vibration over that of the fit's residual
GOOD_FIT = 150.0
POOR_FIT = 4.0
RESOLUTION = 1e-4  # rad/s: about one count of the gyro

# Memory: the filters of x and m; a row of m, m', m'', x and x''; the fit's triangle, 5 by 5.
_FILTER = 1 + 2 * STAGE
_ROW = 2 * _FILTER
_FIT = _ROW + 5
_D, _RATIO, _LEFT = _FIT + 18, _FIT + 19, _FIT + 24
_BEST, _WEIGHT, _COLUMN = range(_FIT + 25, _FIT + 28)
ESTIMATOR_SIZE = _COLUMN + 1


def estimate_frequency(
    change: float,
    rigid_change: float,
    memory: "Vector",
    guess: float,
    estimate: float,
    forgetting: float,
) -> float:
    """The next estimate. Frequencies are given as `notch.warped` gives them.

    `change` and `rigid_change` are what the gyro's and the model's rates gained in the last tick.
    """
    column = int(memory[_COLUMN])
    memory[_COLUMN] = (column + 1) % 5
    _derive(change - rigid_change, memory, 0, guess, column == 0)
    if column == 0:
        memory[_ROW + 3], memory[_ROW + 4], memory[_WEIGHT] = memory[_ROW], memory[_ROW + 2], 1.0
    _derive(rigid_change, memory, _FILTER, guess, column == 0)

    at, row = _FIT + 6 * column, _ROW + column
    x, weight = memory[row], memory[_WEIGHT]
    kept = forgetting**5 * memory[at] + 1e-20
    gain = weight * x
    memory[at] = total = kept + gain * x
    gain, memory[_WEIGHT] = gain / total, weight * kept / total
    for k in range(1, 5 - column):
        memory[row + k] = rest = memory[row + k] - x * memory[at + k]
        memory[at + k] += gain * rest
    if column < 4:
        return estimate

    square = -memory[_RATIO]
    quality = memory[_D] * min(square, 1.0) / (memory[_LEFT] + RESOLUTION * RESOLUTION / guess)
    if quality < max(POOR_FIT, memory[_BEST]):
        return estimate
    memory[_BEST] = min(quality, GOOD_FIT)
    return guess * min(max(sqrt(square), 1.0 / REACH), REACH)


def _derive(change: float, memory: "Vector", at: int, guess: float, sample: bool) -> None:
    """Filters a rate, given by its change. To `sample` puts it and two derivatives in the row."""
    slope = 0.5 * change / guess - memory[at]
    memory[at] += 0.4 * guess * slope  # a high-pass at a fifth of the guess
    slope = low_pass(band_pass(slope, memory, at + 1, guess, DAMPING), memory, at + 1, guess)
    at += 1 + STAGE
    band = band_pass(slope, memory, at, guess, DAMPING)
    if sample:
        memory[_ROW] = low = low_pass(band, memory, at, guess)
        memory[_ROW + 1], memory[_ROW + 2] = band, slope - DAMPING * band - low
