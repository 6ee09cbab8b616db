"""Stable equilibria to offer to a user whose own is unstable or was not found. None is proved."""

import numpy as np

from sosroa.kernel.dynamics.system import Equations
from sosroa.model.numeric import Array, vector_field
from sosroa.model.problem import Intervals
from sosroa.numerics.simulate.linear import Linear

MOST_STATES = 30
_STARTS, _STEPS = 200, 80


def stable_points(system: Equations, near: Array, domain: Intervals) -> list[Array]:
    """Those that a search finds strictly inside the intervals, the nearest first."""
    n, rng, field = len(near), np.random.default_rng(0), vector_field(system)
    scale = np.maximum(1, np.abs(near))
    x = near + scale * rng.standard_normal((_STARTS, n)) * np.geomspace(1e-4, 10, _STARTS)[:, None]
    low, high = np.full((2, n), [[-np.inf], [np.inf]])
    for i, ends in domain.items():
        low[i], high[i] = ends
        scale[i] = (high[i] - low[i]) / 2
        x[::2, i] = rng.uniform(low[i], high[i], _STARTS // 2)

    def linearised(x: Array) -> tuple[Array, Array]:
        nudges = 1e-7 * np.vstack([np.zeros(n), np.diag(scale), -np.diag(scale)])
        values = np.nan_to_num(field((x[:, None] + nudges).T).T, posinf=0, neginf=0) / scale
        return values[:, 0], (values[:, 1 : n + 1] - values[:, n + 1 :]).transpose(0, 2, 1) / 2e-7

    # Implicit Euler steps of growing length follow the flow at first, and end as Newton's.
    for k in range(_STEPS):
        rates, slopes = linearised(x)
        brake = np.abs(slopes).max(axis=(1, 2), keepdims=True) * 2 * 0.75**k + 1e-300
        steps = (np.linalg.pinv(brake * np.eye(n) - slopes) @ rates[..., None])[..., 0]
        x = x + scale * steps / np.maximum(np.abs(steps).max(axis=1, keepdims=True), 1)
    roots = Linear(system.is_map).rates(np.linalg.eigvals(slopes))
    speeds = np.abs(roots).max(axis=1)
    good = (roots.real.max(axis=1) < -1e-6 * speeds) & (np.abs(steps).max(axis=1) < 1e-10)
    good &= (np.abs(field(x.T).T / scale).max(axis=1) < 1e-8 * speeds) & (speeds > 1e-10)
    x = np.where(np.abs(x) < 1e-10 * scale, 0, x)[good & ((low < x) & (x < high)).all(axis=1)]
    found: list[Array] = []
    distances = np.linalg.norm((x - near) / scale, axis=1).round(6)
    for point in x[np.lexsort([*-x.round(6).T[::-1], distances])]:
        if all(np.abs((point - other) / scale).max() > 1e-6 for other in found):
            found.append(point)
    return found
