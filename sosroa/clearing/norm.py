"""The norm |W e| in which errors are measured, chosen so that their bound grows slowly."""

import numpy as np
import scipy.linalg

from sosroa.kernel.tube_field import Field
from sosroa.storage.patches import plain
from sosroa.model.numeric import Array


def jacobians(field: Field, points: Array) -> Array:
    return field.matrices(field.slopes.values(plain(field, points)))


def norm_for(field: Field, centre: Array, points: Array) -> Array:
    """W, for trajectories through `points` on their way to the equilibrium `centre`.

    It takes the linearisation to its modes, so that near the equilibrium errors decay as fast as
    they truly do. That leaves each mode's scale free. Balancing the coupling between modes along
    the trajectories fixes it, and for a mechanical system gives each mode the same energy.
    """
    at_rest, away = jacobians(field, centre)[0], jacobians(field, points)
    away = away[np.isfinite(away).all((1, 2))]
    balanced, (units, _) = scipy.linalg.matrix_balance(at_rest, permute=False, separate=True)
    values, right = np.linalg.eig(balanced)
    candidates = [_lyapunov(balanced, share) / units for share in (0.5, 0.9)]
    if np.linalg.cond(right) < 1e5:
        left = np.linalg.inv(right) / units
        left *= _balance((np.abs(left @ away @ (units[:, None] * right)) ** 2).sum(0))[:, None]
        candidates.append(np.vstack([left[values.imag >= 0].real, left[values.imag > 0].imag]))

    def growth(matrix: Array) -> float:
        turned = matrix @ np.concatenate([[at_rest], away]) @ np.linalg.inv(matrix)
        return np.linalg.eigvalsh(turned + turned.swapaxes(1, 2))[:, -1].mean()

    best = min(candidates, key=growth)
    return best / np.abs(best).max()


def _lyapunov(matrix: Array, share: float) -> Array:
    """For modes that are nearly parallel: a norm that decays at this share of the slowest rate."""
    values, identity = np.linalg.eigvals(matrix), np.eye(len(matrix))
    slowest, speed = values.real.max(), np.abs(values).max() or 1
    shift = share * slowest if slowest < -1e-11 * speed else slowest + (1 - share) * speed
    form = scipy.linalg.solve_continuous_lyapunov((matrix - shift * identity).T, -identity)
    sizes, axes = np.linalg.eigh(form + form.T)
    return np.sqrt(np.maximum(sizes, 1e-14 * sizes.max()))[:, None] * axes.T


def _balance(coupling: Array) -> Array:
    """Scales s that make the sum of coupling_ij (s_i / s_j)^2 least, by Osborne's iteration."""
    coupling = coupling + 1e-9 * coupling.max() / len(coupling) + 1e-300  # keeps every scale finite
    np.fill_diagonal(coupling, 1e-300)
    squares = np.ones(len(coupling))
    for _ in range(100):
        scaled = coupling * np.outer(squares, 1 / squares)
        squares *= (scaled.sum(0) / scaled.sum(1)) ** 0.25
    return np.sqrt(squares)
