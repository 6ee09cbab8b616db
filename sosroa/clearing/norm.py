"""The norm |W e| in which errors are measured, chosen so that their bound grows slowly."""

import numpy as np
import scipy.linalg
import scipy.optimize

from sosroa import tuning
from sosroa.certificate.patches import plain
from sosroa.kernel.proofs.tube.field import Field
from sosroa.model.numeric import Array


def jacobians(field: Field, points: Array) -> Array:
    return field.matrices(field.slopes.values(plain(field, points)))


def norm_for(at_rest: Array, away: Array, durations: Array) -> Array:
    """W, for the Jacobians `away`, each in force for a time, on the way to the one `at_rest`.

    It takes the linearisation to its modes, so that near the equilibrium errors decay as fast as
    they truly do. That leaves each mode's scale free. Balancing the coupling between modes along
    the way fixes it, and for a mechanical system gives each mode the same energy.
    """
    is_finite = np.isfinite(away).all((1, 2))
    away, durations = away[is_finite], durations[is_finite]

    def growth(matrix: Array) -> float:
        turned = matrix @ away @ np.linalg.inv(matrix)
        return np.linalg.eigvalsh(turned + turned.swapaxes(1, 2))[:, -1] @ durations / 2

    balanced, (units, _) = scipy.linalg.matrix_balance(at_rest, permute=False, separate=True)
    values, right = np.linalg.eig(balanced)
    candidates = [_lyapunov(balanced, share) / units for share in (0.5, 0.9)]
    if np.linalg.cond(right) < 1e5 and values.real.max() < -1e-11 * np.abs(values).max():
        left = np.linalg.inv(right) / units
        coupling = np.tensordot(durations, np.abs(left @ away @ (units[:, None] * right)) ** 2, 1)
        left *= _balance(coupling)[:, None]
        modal = np.vstack([left[values.imag >= 0].real, left[values.imag > 0].imag])
        modes = np.concatenate([np.flatnonzero(values.imag >= 0), np.flatnonzero(values.imag > 0)])
        if growth(modal) > tuning.HARMLESS_GROWTH:
            modal *= _rescale(modal @ away @ np.linalg.inv(modal), durations, modes)[:, None]
        candidates.append(modal)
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


def _rescale(away: Array, durations: Array, modes: Array) -> Array:
    """Scales, one for the rows of each mode, that make the growth itself least.

    Balancing cannot tell that a fast mode absorbs what is coupled into it, and this can.
    """

    def objective(logs: Array) -> tuple[float, Array]:
        turned = away * np.exp(logs[modes, None] - logs[modes])
        values, vectors = np.linalg.eigh(turned + turned.swapaxes(1, 2))
        top = vectors[:, :, -1]
        parts = np.einsum("k,ki,kij,kj->ij", durations, top, turned, top)
        slope = np.bincount(modes, parts.sum(1) - parts.sum(0), len(logs))
        # Unequal scales also shrink the ball at which tubes end, by about an e-fold each.
        spread = np.sqrt(1 + logs @ logs)
        growth = values[:, -1] @ durations / 2 + spread
        return np.arcsinh(growth), (slope + logs / spread) / np.hypot(1, growth)

    found = scipy.optimize.minimize(
        objective,
        np.zeros(len(modes)),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-15, 15)] * len(modes),
        options={"maxfun": 20},
    )
    return np.exp(found.x[modes])
