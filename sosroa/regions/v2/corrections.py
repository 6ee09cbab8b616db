"""Terms of higher degree for a quadratic V2 that follows a moving equilibrium.

Under light damping the nonlinear terms of f outweigh a quadratic's decrease very near the
equilibrium. Most of what they add to V' only swings about zero, and further terms of V2 cancel it.
"""

import itertools
from fractions import Fraction

import numpy as np

from sosroa.kernel.theorems.statement import Polynomial
from sosroa.model.numeric import Array
from sosroa.numerics.taylor import monomials_at


def corrected(
    quadratic: Polynomial,
    parameters: tuple[str, ...],
    degree: int,
    samples: Array,
    velocities: Array,
    excess: Array,
) -> Polynomial:
    """The function, with the terms whose rate cancels most of `excess` by least squares.

    `samples` has rows for the first generators z, which are y less the centre, and then for the
    parameters' offsets. The new terms are of degree 3 to `degree` in z, and up to 2 in those.
    """
    n, count = len(velocities), len(parameters)
    powers = np.array([e + k for e in _exponents(n, 3, degree) for k in _exponents(count, 0, 2)])
    units = np.abs(samples).max(axis=1, keepdims=True)
    scaled = samples / units
    rates = sum(
        powers[:, i]
        * monomials_at(np.maximum(powers - unit, 0), scaled)
        * (velocities[i] / units[i])[:, None]
        for i, unit in enumerate(np.eye(n, n + count, dtype=int))
    )
    weights = 1 / (scaled[:n] ** 2).sum(axis=0)
    found = np.linalg.lstsq(rates * weights[:, None], -excess * weights, rcond=1e-9)[0]
    terms = {e + (0,) * (n + count - len(e)): c for e, c in quadratic.terms.items()}
    sizes = monomials_at(powers, units)[0]
    for e, c, size in zip(powers.tolist(), found, sizes, strict=True):
        if abs(c) > 1e-9 * np.abs(found).max():
            terms[tuple(e)] = Fraction(f"{c / size:.8g}")
    return Polynomial((*quadratic.generators[:n], *parameters), terms)


def _exponents(count: int, lowest: int, highest: int) -> list[tuple[int, ...]]:
    every = itertools.product(range(highest + 1), repeat=count)
    return [e for e in every if lowest <= sum(e) <= highest]
