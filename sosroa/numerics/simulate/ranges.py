"""How the equilibrium moves with the uncertain parameters."""

import itertools
from fractions import Fraction

import numpy as np

from sosroa import tuning
from sosroa.errors import NotProved
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.dynamics.recast import Recast
from sosroa.model.equilibrium import describe
from sosroa.model.numeric import Array, vectorise


def corners(ranges: Box) -> list[tuple[Fraction, ...]]:
    """All of them, or for many parameters a fixed choice."""
    every = list(itertools.product(*ranges))
    chosen = np.random.default_rng(0).permutation(len(every))[: tuning.MOST_CORNERS]
    return [every[k] for k in sorted(chosen)]


def follow_equilibrium(recast: Recast, shifts: Array) -> tuple[Array, Array]:
    """For columns of the parameters' offsets: the equilibrium's offsets, and the Jacobians there.

    Newton's method follows it out from the middle of the ranges, so that it stays the same one.
    """
    system, n = recast.system, len(recast.system.states)
    origin = np.array([[float(recast.point[x])] for x in system.axes])
    both = vectorise([*system.field, *itertools.chain(*system.jacobian)], system.axes)
    rests = np.zeros((n, shifts.shape[1]))
    for share in np.linspace(0, 1, 11)[1:]:
        for _ in range(8):
            values = both(origin + np.vstack([rests, share * shifts]))
            jacobians = np.nan_to_num(values[n:].T.reshape(-1, n, n))
            step = (np.linalg.pinv(jacobians, 1e-300) @ values[:n].T[..., None])[..., 0].T
            rests = rests - step
        size = 1e-9 * (np.abs(rests) + np.abs(origin[:n])).max(axis=0) + 1e-13
        if (lost := ~(np.abs(step) <= size).all(axis=0)).any():
            values = origin[n:, 0] + share * shifts[:, lost.argmax()]
            place = describe(dict(zip(system.uncertain, values, strict=True)), 4)
            raise NotProved(
                f"[uncertain]: the equilibrium is lost on the way to {place}; narrow the ranges"
            )
    return rests, jacobians
