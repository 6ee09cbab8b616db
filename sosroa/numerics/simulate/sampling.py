"""Random points in and on a box, one column each."""

import numpy as np

from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.model.box import ends_of, even
from sosroa.model.numeric import Array


def on_faces(box: Box, count: int, rng: np.random.Generator) -> Array:
    low, high = ends_of(box)
    points = rng.uniform(low, high, (len(box), count))
    points[:, ::2] *= rng.random(points[:, ::2].shape[1])  # sets meet a face near its middle
    axis = rng.integers(len(box), size=count)
    points[axis, np.arange(count)] = np.where(rng.random(count) < 0.5, low[axis, 0], high[axis, 0])
    return points


def near_edges(box: Box, count: int, rng: np.random.Generator) -> Array:
    """Points that crowd at edges and corners, where a polynomial is freest to dip."""
    low, high = ends_of(box)
    return np.clip(
        low + (high - low) * (0.5 + 0.55 * np.cos(np.pi * rng.random((len(box), count)))), low, high
    )


def towards_origin(points: Array, rng: np.random.Generator, decades: float = 2) -> Array:
    """The points pulled in by factors spread evenly on a logarithmic scale."""
    return points * 10 ** (-decades * rng.random(points.shape[1]) ** 2)


def everywhere(box: Box, count: int, rng: np.random.Generator) -> Array:
    """The interior, the faces, and every scale near the equilibrium."""
    near = towards_origin(even(box, count // 5, rng), rng, 3)
    rims = on_faces(box, count // 5, rng), near_edges(box, count // 5, rng)
    return np.hstack([even(box, 2 * count // 5, rng), *rims, near])
