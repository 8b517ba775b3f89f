"""Hard- and soft-iron calibration: field = matrix (reading − bias).

Turned in a steady field, a magnetometer's readings lie on an ellipsoid. The fit minimises their
distance from it, and falls back to a sphere or a circle where they do not determine it. The matrix
is symmetric, since strengths alone cannot show a rotation of the sensor.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.optimize import least_squares
from scipy.spatial import KDTree

from sim_reference.files.errors import InputError
from sim_reference.numerics.arrays import Floats, rms

FEWEST_READINGS = 20
COVERED_WITHIN_DEG = 15
GOOD_COVERAGE = 0.8
_MOST_FITTED = 5000
_LARGEST_SCATTER = 0.3
_UNSTEADY_SCATTER = 0.05
_LONGEST_AXIS_RATIO = 3.0
_TURN = "log while you turn the sensor slowly through all directions, in a steady field"
_NO_SURFACE = f"has too little coverage: its readings lie on no sphere or circle; {_TURN}"
# Symmetric matrices without trace: they change an ellipsoid's shape and not its size.
_SHAPES = np.array(
    [
        [[1, 0, 0], [0, -1, 0], [0, 0, 0]],
        np.diag([1, 1, -2]) / math.sqrt(3),
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
    ]
)

Model = Literal["ellipsoid", "sphere", "circle"]


@dataclass(frozen=True, eq=False)
class IronFit:
    """In the unit of the readings."""

    model: Model
    bias: Floats
    bias_sigma: Floats  # from the scatter alone; NaN unless an ellipsoid
    matrix: Floats
    strength: float
    scatter_before: float  # the standard deviation of the strength, as a share of it
    scatter: float
    coverage: float  # the share of all directions that lie near a reading
    used: NDArray[np.bool_]  # false for an outlier
    rough: bool  # the readings do not keep to the surface
    warnings: list[str]

    def apply(self, readings: Floats) -> Floats:
        return (readings - self.bias) @ self.matrix.T


@dataclass(frozen=True, eq=False)
class _Surface:
    """|matrix (point − centre)| = radius, and the matrix has determinant 1."""

    centre: Floats
    radius: float
    matrix: Floats

    def distances(self, points: Floats) -> Floats:
        """To first order. A plain difference of strengths would favour a huge, flat ellipsoid."""
        field = (points - self.centre) @ self.matrix
        strength = np.maximum(np.linalg.norm(field, axis=1), 1e-12)
        slope = np.maximum(np.linalg.norm(field @ self.matrix, axis=1), 1e-12) / strength
        return (strength - self.radius) / slope

    def jacobian(self, points: Floats, shaped: bool) -> Floats:
        """How each distance moves with the centre, the radius and the shape, in radii."""
        toward = _directions((points - self.centre) @ self.matrix)
        shapes = [np.einsum("ni,kij,nj->nk", toward, _SHAPES, toward)] if shaped else []
        return np.column_stack([toward @ self.matrix, np.ones(len(points)), *shapes])


def fit_iron(readings: Floats, strength: float | None = None) -> IronFit:
    """The matrix scales (N, 3) readings to `strength`; without one its determinant is 1."""
    if (different := len(np.unique(readings, axis=0))) < FEWEST_READINGS:
        raise InputError(
            f"has {different} different field readings, and a fit needs {FEWEST_READINGS}; {_TURN}"
        )
    middle = np.median(readings, axis=0)
    distance = np.linalg.norm(readings - middle, axis=1)
    # Neither spikes nor a long rest in one attitude may set the scale.
    size = float(np.sort(median_filter(distance, 7))[-10])
    if size <= 0.01 * np.linalg.norm(middle):
        raise InputError(_NO_SURFACE)
    points = (readings - middle) / size
    model, surface, used, sigma = _best_surface(points, distance <= 4 * size)
    bias = middle + surface.centre * size
    warnings = []
    if model == "circle":
        axis = np.linalg.svd(points[used] - surface.centre, full_matrices=False)[2][2]
        bias -= axis * (axis @ bias)
        named = ((axis * np.sign(axis[np.abs(axis).argmax()])).round(2) + 0).tolist()
        warnings.append(
            f"Poor coverage: the sensor turned about one axis only, {named}. The bias along that "
            "axis is unknown and left at zero, and soft iron is not fitted. "
            "Turn it about the other two axes as well."
        )
    field = (readings[used] - bias) @ surface.matrix
    measured = float(np.linalg.norm(field, axis=1).mean())
    coverage, scatter = _coverage(field), _scatter(field)
    if model != "circle":
        warnings += _coverage_warnings(model, field, coverage)
    if rough := bool(scatter > _UNSTEADY_SCATTER or used.mean() < 0.9):
        warnings.append(
            f"The fit is rough: the strength still scatters by {scatter:.1%}, and "
            f"{1 - used.mean():.0%} of the readings lie far off. It needs a steady field: not "
            "along an orbit or in a changing cage, and with the torquers off."
        )
    return IronFit(
        model,
        bias,
        sigma * size,
        surface.matrix * (strength or measured) / measured,
        strength or measured,
        _scatter(readings[used]),
        scatter,
        coverage,
        used,
        rough,
        warnings,
    )


def _best_surface(
    points: Floats, near: NDArray[np.bool_]
) -> tuple[Model, _Surface, NDArray[np.bool_], Floats]:
    """The richest model that the points determine, its inliers, and the centre's deviation."""
    spread = _subsample(points[near])
    sphere = _fit(spread, _algebraic_sphere(spread), shaped=False)
    ellipsoid = _fit(spread, _algebraic_ellipsoid(spread) or sphere, shaped=True)
    tried: dict[Model, _Surface] = {"ellipsoid": ellipsoid, "sphere": sphere}
    for model, surface in tried.items():
        used = _inliers(surface.distances(points), surface.distances(spread))
        inside = spread[_inliers(surface.distances(spread), surface.distances(spread))]
        noise = rms(surface.distances(inside))
        moves = surface.jacobian(inside, model == "ellipsoid")
        _, spans, mixes = np.linalg.svd(moves, full_matrices=False)
        # Noise spreads the points too, and would pass for coverage if it were not far smaller.
        margin = 1.2 if model == "ellipsoid" else 2.0
        determined = spans[-1] / math.sqrt(len(inside)) > max(margin * noise / surface.radius, 2e-3)
        if determined and np.linalg.cond(surface.matrix) < _LONGEST_AXIS_RATIO:
            sigma = noise * np.linalg.norm(mixes.T / spans, axis=1)[:3]
            return model, surface, used, sigma if model == "ellipsoid" else np.full(3, np.nan)
    return "circle", _circle(spread), near, np.full(3, np.nan)


def _subsample(points: Floats) -> Floats:
    """A sample in which a long rest in one attitude weighs little more than a moment elsewhere."""
    _, cell, sizes = np.unique(
        np.floor(points * 8), axis=0, return_inverse=True, return_counts=True
    )
    chance = np.minimum(1.0, max(4 * np.median(sizes), 10) / sizes[cell.ravel()])
    chance *= min(1.0, _MOST_FITTED / chance.sum())
    return points[np.random.default_rng(0).random(len(points)) < chance]


def _algebraic_sphere(points: Floats) -> _Surface:
    design = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(design, np.sum(points**2, axis=1))[0][:-1]
    radius = float(np.linalg.norm(points - centre, axis=1).mean())
    return _Surface(centre, max(radius, 1e-9), np.eye(points.shape[1]))


def _algebraic_ellipsoid(points: Floats) -> _Surface | None:
    shapes = np.einsum("ni,kij,nj->nk", points, _SHAPES, points)
    design = np.column_stack([2 * points, np.ones(len(points)), -shapes])
    solution = np.linalg.lstsq(design, np.sum(points**2, axis=1))[0]
    quadric = np.eye(3) + np.tensordot(solution[4:], _SHAPES, 1)
    if np.linalg.eigvalsh(quadric)[0] < 1e-3:
        return None
    centre = np.linalg.solve(quadric, solution[:3])
    matrix = _of_eigenvalues(np.sqrt, quadric / np.linalg.det(quadric) ** (1 / 3))
    radius = float(np.linalg.norm((points - centre) @ matrix, axis=1).mean())
    return _Surface(centre, max(radius, 1e-9), matrix)


def _fit(points: Floats, start: _Surface, shaped: bool) -> _Surface:
    def surface(x: Floats) -> _Surface:
        stretch = np.tensordot(np.clip(x[4:], -3, 3), _SHAPES[: len(x) - 4], 1)
        return _Surface(x[:3], abs(x[3]) + 1e-9, _of_eigenvalues(np.exp, stretch))

    shape = np.tensordot(_SHAPES, _of_eigenvalues(np.log, start.matrix)) / 2
    x = np.r_[start.centre, start.radius, shape[: 5 * shaped]]
    for _ in range(3):  # each round knows the noise better, and so the outliers
        limit = 3 * _noise(surface(x).distances(points))
        x = least_squares(
            lambda x: surface(x).distances(points), x, loss="cauchy", f_scale=limit, max_nfev=25
        ).x
    return surface(x)


def _circle(points: Floats) -> _Surface:
    mean = points.mean(axis=0)
    plane = np.linalg.svd(points - mean, full_matrices=False)[2][:2]
    flat = (points - mean) @ plane.T
    circle = _algebraic_sphere(flat)
    toward = _directions(flat - circle.centre)
    ragged = np.std(circle.distances(flat)) > _LARGEST_SCATTER * circle.radius
    if ragged or np.linalg.norm(toward.mean(axis=0)) > 0.9:  # an arc of under 90°
        raise InputError(_NO_SURFACE)
    return _Surface(mean + circle.centre @ plane, circle.radius, np.eye(3))


def _of_eigenvalues(function: Callable[[Floats], Floats], symmetric: Floats) -> Floats:
    values, axes = np.linalg.eigh(symmetric)
    return axes * function(values) @ axes.T


def _noise(distances: Floats) -> float:
    return max(1.4826 * float(np.median(np.abs(distances))), 1e-5)


def _inliers(distances: Floats, typical: Floats) -> NDArray[np.bool_]:
    return np.abs(distances) <= 5 * _noise(typical)


def _directions(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)


def _scatter(field: Floats) -> float:
    strengths = np.linalg.norm(field, axis=1)
    return float(strengths.std() / strengths.mean())


def _coverage(field: Floats) -> float:
    index = np.arange(1000) + 0.5  # evenly over the sphere, on a golden spiral
    z, around = 1 - index / 500, index * math.pi * (3 - math.sqrt(5))
    ring = np.sqrt(1 - z**2)
    probes = np.column_stack([ring * np.cos(around), ring * np.sin(around), z])
    chords = KDTree(np.unique(_directions(field).round(2), axis=0)).query(probes)[0]
    return float(np.mean(chords < 2 * math.sin(math.radians(COVERED_WITHIN_DEG) / 2)))


def _coverage_warnings(model: Model, field: Floats, coverage: float) -> list[str]:
    warnings = []
    if coverage < GOOD_COVERAGE:
        toward = _directions(field)
        nearest = np.r_[toward.max(axis=0), -toward.min(axis=0)]
        sides = np.array(["+x", "+y", "+z", "−x", "−y", "−z"])[nearest < math.cos(math.pi / 6)]
        advice = f"so that the field also points along {', '.join(sides)}"
        warnings.append(
            f"Poor coverage: the readings reach {coverage:.0%} of all directions, so the fit may "
            f"be wrong elsewhere. Turn the sensor {advice if len(sides) else 'through the rest'}."
        )
    if model == "sphere":
        warnings.append("The readings do not determine soft iron, so only the bias is fitted.")
    return warnings
