"""Lower bounds on Taylor models, one for each cell."""

import numpy as np

from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Array, upward
from sosroa.kernel.proofs.cells.models import Models, constants, joined


def plain_bound(g: Models) -> Array:
    """A float of the same sign as a true lower bound on all the functions."""
    return plain_bounds(g).min(axis=0)


def plain_bounds(g: Models) -> Array:
    """For each function. An even monomial is never negative."""
    terms, exponents = g.terms[1:], g.space.exponents[1:]
    is_even = (exponents % 2 == 0).all(axis=1)[:, None, None]
    losses = np.where(is_even, np.maximum(-terms, 0), np.abs(terms))
    bound = g.terms[0] - upward(losses.sum(axis=0) + g.error)
    return np.where(np.isfinite(bound), bound, -np.inf)


def convex_bound(g: Models) -> Array:
    """The bound on one function less any squares. These take out a steep valley."""
    roots = _roots(g)
    squares = (roots * roots).affine(-1.0)
    return plain_bound(joined([g, squares]).total())


def _roots(g: Models) -> Models:
    """Linear functions whose squares add up to g's convex part, about its lowest point."""
    space, n = g.space, g.space.n
    spend(300_000 + 400 * n * n * g.error.size)
    terms = np.nan_to_num(g.terms[:, 0], posinf=0, neginf=0).clip(-1e100, 1e100)
    rows = [[space.rows[min(i, j), max(i, j)] for j in range(n)] for i in range(n)]
    values, vectors = np.linalg.eigh(terms[rows].T * (1 + np.eye(n)) / 2)
    factor = (vectors * np.sqrt(np.maximum(values, 0))[:, None]).transpose(1, 2, 0)
    form = np.einsum("ikc,jkc->ijc", factor, factor)
    point = np.zeros((n, terms.shape[1]))
    for i in [*range(n)] * 6:  # coordinate descent within the cell
        slope = terms[1 + i] + 2 * (form[i] * point).sum(axis=0)
        point[i] = np.clip(point[i] - slope / (2 * form[i, i] + 1e-150), -1, 1)
    roots = constants(space, -np.einsum("ikc,ic->kc", factor, point))
    roots.terms[1 : n + 1] = factor
    return roots
