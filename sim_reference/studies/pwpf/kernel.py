"""Many modulators under the same noise, a modulator in each SIMD lane.

The paper integrates by Euler's method at 1 ms. The trigger is read at the output rate and held,
and the filter sees the held output. So the filter is linear between two readings, and the Euler
steps of one tick fold into a single step with an equivalent input, which all modulators of one
time constant share. With `hold_in_loop` off, the modulator runs at every step and only its output
is read and held.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flight_sw.control.pwpf import pwpf_filter
from flight_sw.control.schmitt import schmitt
from sim_reference.numerics.arrays import Floats
from sim_reference.numerics.compiled import compiled, inner
from sim_reference.numerics.lanes import aligned

Singles = NDArray[np.float32]

STEP_S = 0.001
NOISE_LAG_S = 0.01
FUEL, FIRINGS = range(2)

# A block of lanes fits the first-level cache. Its rows lie in one array at fixed distances, which
# lets the compiler prove that they do not overlap.
_LANES = 448
_VECTOR = 16
_SCALE, _ON, _OFF, _FILTERED, _OUTPUT, _HELD, _TICKS_ON, _FIRINGS, _SIZE = range(
    0, 9 * _LANES, _LANES
)


@dataclass(frozen=True)
class Trials:
    """What all the modulators of a study are put through."""

    seed: int
    runs: int
    duration_s: float
    hold_in_loop: bool = True  # whether the filter sees the held output, as on the board

    @property
    def steps(self) -> int:
        return round(self.duration_s / STEP_S)


@dataclass(frozen=True)
class Input:
    """level + amplitude·sin(rad_s·t)"""

    level: float = 0.0
    amplitude: float = 0.0
    rad_s: float = 0.0

    def sampled(self, steps: int) -> Floats:
        return self.level + self.amplitude * np.sin(self.rad_s * STEP_S * np.arange(steps))


@functools.lru_cache(maxsize=1)
def unit_noise(trials: Trials) -> Singles:
    """White noise of density 1 after its lag, as [step, run]."""
    white = np.random.default_rng(trials.seed).standard_normal(
        (trials.steps, trials.runs), dtype=np.float32
    )
    _lag(white, STEP_S / NOISE_LAG_S, 1 / math.sqrt(STEP_S))
    return white


def fuel_and_firings(
    trials: Trials, inputs: tuple[Input, ...], rate_hz: float, lag_s: float, modulators: Floats
) -> Floats:
    """Means over the runs, as [input, modulator, FUEL or FIRINGS]; fuel in seconds of firing.

    A row of `modulators` is the noise density, the on threshold and the off threshold.
    """
    hold = round(1 / (rate_hz * STEP_S))
    share = STEP_S / lag_s
    tick = hold if trials.hold_in_loop else 1
    folded = 1 - (1 - share) ** tick
    noise = np.ascontiguousarray(_fold(unit_noise(trials), tick, share, folded).T)
    lanes = np.array([np.sqrt(modulators[:, 0]), modulators[:, 1], modulators[:, 2]], np.float32)
    results = np.zeros((len(inputs), len(modulators), 2))
    block = aligned(_SIZE, np.float32)
    for given, result in zip(inputs, results, strict=True):
        signal = given.sampled(trials.steps).astype(np.float32)[:, None]
        ticks = _fold(signal, tick, share, folded)[:, 0]
        _modulate(ticks, noise, folded, hold // tick, lanes, block, result)
    return results * (hold * STEP_S, 1.0) / trials.runs


@compiled
def _lag(white: Singles, share: float, scale: float) -> None:
    lagged = np.zeros(white.shape[1])
    for step in range(len(white)):
        for run in range(white.shape[1]):
            drive = scale * white[step, run]
            white[step, run] = lagged[run]
            lagged[run] += share * (drive - lagged[run])


@compiled
def _fold(signal: Singles, hold: int, share: float, folded: float) -> Singles:
    """For each tick, the constant input that takes the filter where `hold` steps would.

    Tick 0 is the first reading, at time 0, before any step.
    """
    result = np.zeros((len(signal) // hold, signal.shape[1]), dtype=np.float32)
    step_share, zero = np.float32(share), np.float32(0)
    for tick in range(1, len(result)):
        row = result[tick]
        for step in range((tick - 1) * hold, tick * hold):
            for run in range(len(row)):
                row[run] = pwpf_filter(row[run], signal[step, run], zero, step_share)  # type: ignore[arg-type]
        for run in range(len(row)):
            row[run] /= np.float32(folded)
    return result


@inner
def _step(block: Singles, i: int, level: Any, unit: Any, share: Any) -> Any:
    was, demand = block[_OUTPUT + i], level + block[_SCALE + i] * unit
    block[_FILTERED + i] = filtered = pwpf_filter(block[_FILTERED + i], demand, was, share)
    block[_OUTPUT + i] = np.float32(schmitt(filtered, was, block[_ON + i], block[_OFF + i]))
    return block[_OUTPUT + i]


@compiled
def _modulate(
    signal: Singles,
    noise: Singles,
    folded: float,
    read_every: int,
    lanes: Singles,
    block: Singles,
    sums: Floats,
) -> None:
    share = np.float32(folded)
    for first in range(0, lanes.shape[1], _LANES):
        count = min(lanes.shape[1] - first, _LANES)
        width = min((count + _VECTOR - 1) // _VECTOR * _VECTOR, _LANES)
        for i in range(count):
            block[_SCALE + i] = lanes[0, first + i]
            block[_ON + i] = lanes[1, first + i]
            block[_OFF + i] = lanes[2, first + i]
        for run in range(len(noise)):
            block[_FILTERED:] = 0
            unread = 0
            for tick in range(len(signal)):
                level, unit = signal[tick], noise[run, tick]
                if unread:
                    unread -= 1
                    for i in range(width):
                        _step(block, i, level, unit, share)
                    continue
                unread = read_every - 1
                for i in range(width):
                    held, output = block[_HELD + i], _step(block, i, level, unit, share)
                    block[_HELD + i] = output
                    block[_TICKS_ON + i] += abs(output)
                    block[_FIRINGS + i] += abs(output) if output != held else np.float32(0)
            for i in range(count):
                sums[first + i, FUEL] += block[_TICKS_ON + i]
                sums[first + i, FIRINGS] += block[_FIRINGS + i]
