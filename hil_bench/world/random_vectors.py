"""Random numbers, three at a time."""

from collections.abc import Iterator

import numpy as np


def random_vectors(rng: np.random.Generator, sigma: float) -> Iterator[list[float]]:
    while True:
        yield from (sigma * rng.standard_normal((512, 3))).tolist()
