"""The shape of an inertia tensor: the five ways in which it can change, and a first guess at it."""

import numpy as np

from sim_reference.numerics.arrays import Floats
from sim_reference.simulator.telemetry import Telemetry

_LEAST_EXPLAINED = 0.8
_LEAST_SPANS = 20
_LEAST_MOMENT = 0.05
_LEAST_NUTATION_DEG_S = 0.05


def _product(row: int, column: int) -> Floats:
    shape = np.zeros((3, 3))
    shape[row, column] = shape[column, row] = 0.5
    return shape


SHAPES = {
    "the ratio of the z moment of inertia to the others": np.diag([-0.5, -0.5, 1.0]),
    "the ratio of the x and y moments of inertia": np.diag([0.7, -0.7, 0.0]),
    "the xy product of inertia": _product(0, 1),
    "the xz product of inertia": _product(0, 2),
    "the yz product of inertia": _product(1, 2),
}


def in_proportion(inertia: Floats, shape: Floats) -> Floats:
    """`shape` scaled to the moments that it touches, so that it leaves the trace as it is."""
    moments = np.sqrt(np.diag(inertia))
    change = shape * np.outer(moments, moments)
    return change - inertia * np.trace(change) / np.trace(inertia)


def of_a_real_body(inertia: Floats) -> Floats:
    """The nearest tensor whose mass has some extent along every axis, with the same trace."""
    half = np.trace(inertia) / 2
    extents, axes = np.linalg.eigh(half * np.eye(3) - inertia)
    if extents[0] >= 0 and extents[1] >= 1e-3 * half:
        return inertia
    extents = np.maximum(extents, [0, 1e-3 * half, 0])
    tensor = half * np.eye(3) - axes * (extents * half / extents.sum()) @ axes.T
    return (tensor + tensor.T) / 2


def shape_from_tumble(telemetry: Telemetry) -> Floats | None:
    """With a mean moment of 1. None if the body does not nutate clearly enough to show it.

    Euler's equation over a span, I Δω + ∫ ω × I ω dt + c ∫ ω dt = 0, is linear in I and the drag c.
    """
    time, rates = telemetry.time_s, np.radians(telemetry.rates_deg_s)
    if len(time) <= _LEAST_SPANS:
        return None
    steps, units = np.diff(time)[:, None], list(SHAPES.values())

    def integral(values: Floats) -> Floats:
        return np.vstack([np.zeros(3), np.cumsum(steps * (values[1:] + values[:-1]) / 2, axis=0)])

    terms = [rates @ unit + integral(np.cross(rates, rates @ unit)) for unit in units]
    running = np.stack([*terms, integral(rates), rates], axis=-1)
    breaks = np.cumsum(np.isin(np.arange(len(time)), telemetry.gaps()))
    best, shape, lag = 1 - _LEAST_EXPLAINED, None, 1
    while lag < len(time) / 4:  # a longer span stands clearer of the noise
        first = np.arange(0, len(time) - lag, len(time) // 5000 + 1)
        first = first[breaks[first] == breaks[first + lag]]
        spans = (running[first + lag] - running[first]).reshape(-1, running.shape[-1])
        lag *= 2
        if len(first) < _LEAST_SPANS:
            break
        amounts, left = _regress(spans)
        unshaped = _regress(spans[:, -2:])[1]
        if unshaped > np.radians(_LEAST_NUTATION_DEG_S) ** 2 and left < best * unshaped:
            tensor = np.eye(3) + np.tensordot(amounts[:-1], units, 1)
            # A needle along a wobbling axis would hide the wobble, and not explain it.
            if np.linalg.eigvalsh(tensor)[0] > _LEAST_MOMENT:
                best, shape = left / unshaped, of_a_real_body(tensor)
    return shape


def _regress(columns: Floats) -> tuple[Floats, float]:
    """The amounts of the others that best cancel the last column, and the mean square left."""
    amounts = np.linalg.lstsq(columns[:, :-1], -columns[:, -1], rcond=1e-6)[0]
    return np.asarray(amounts, dtype=float), float(np.mean((columns @ np.r_[amounts, 1]) ** 2))
