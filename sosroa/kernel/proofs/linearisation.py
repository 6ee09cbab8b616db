"""Proofs from the Jacobian alone.

On a convex set, f(a) - f(b) = J (a - b) for a mean J of Jacobians there. So if P J + J^T P is
negative definite for all of them, (a - b)^T P (a - b) falls along any two solutions in the set.
"""

import math

import numpy as np
from flint import arb, arb_mat

from sosroa.kernel.arithmetic.balls import Number, interval, is_positive_definite, rational
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.dynamics.equilibrium import slopes
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.errors import require
from sosroa.kernel.expr.enclosure import enclose_all
from sosroa.kernel.theorems.claims import Claim
from sosroa.kernel.theorems.statement import Polynomial, Region


def check_linearisation(recast: Recast, claim: Claim) -> None:
    offsets = [interval(*map(rational, ends)) for ends in claim.box]
    if claim.contracts is not None:
        form, offsets = _ellipsoid(recast, claim.contracts, offsets)
    else:  # one of the two solutions is the equilibrium
        exact = claim.function and claim.function.form
        require(exact is not None, "linearisation proves only the decrease of a quadratic form")
        form = arb_mat(exact)
    box = {x: recast.point[x] + y for x, y in zip(recast.symbols, offsets, strict=True)}
    contraction = recast.dynamics.contraction(form, slopes(recast.system, box))
    require(
        is_positive_definite(contraction.tolist())
        or is_positive_definite(_near_identity(contraction).tolist()),
        "the Jacobian strays too far from its value at the equilibrium",
    )


def _near_identity(matrix: arb_mat) -> arb_mat:
    """T^T M T. If it is positive definite then so is M, whatever the square matrix T.

    In many states elimination magnifies the balls' radii, unless the matrix is nearly diagonal.
    """
    spend(500 * matrix.nrows() ** 3)
    middle = np.array([[float(x.mid()) for x in row] for row in matrix.tolist()])
    scale = np.abs(np.diag(middle)) ** -0.5
    try:
        change = (
            scale[:, None] * np.linalg.inv(np.linalg.cholesky(middle * np.outer(scale, scale))).T
        )
    except np.linalg.LinAlgError:
        return matrix
    exact = arb_mat(change.tolist())
    return exact.transpose() * matrix * exact


def _ellipsoid(recast: Recast, core: Region, offsets: list[Number]) -> tuple[arb_mat, list[Number]]:
    """For Q = (y - c)^T P (y - c), with c and P functions of the uncertain parameters in `offsets`:
    an enclosure of P, and a box that holds {Q <= level} for each of their values."""
    system, function, n = recast.system, core.function, len(core.box)
    texts = function.generators if isinstance(function, Polynomial) else ()
    terms = function.terms if isinstance(function, Polynomial) else {}
    generators = [system.function(text, "the core", True).value for text in texts]
    # The first n generators are y - c, and the others are the variables of P.
    nodes = [y - g for y, g in zip(system.symbols, generators, strict=False)] + generators[n:]
    require(
        len(nodes) >= n
        and all(node.symbols.isdisjoint(system.symbols) for node in nodes)
        and all(sum(powers[:n]) == 2 for powers in terms),
        "the core's function is not a quadratic form about a centre",
    )
    values = enclose_all(nodes, dict(zip(recast.symbols, offsets, strict=True)))
    form = arb_mat(n, n)
    for powers, c in terms.items():
        spend(10_000 + 500 * (sum(powers) + len(powers)))
        i, j, *others = (k for k, power in enumerate(powers) for _ in range(power))
        half = math.prod((values[k] for k in others), start=arb(rational(c / 2)))
        form[i, j] += half
        form[j, i] += half
    require(is_positive_definite(form.tolist()), "the core's form is not positive definite")
    inverse = form.inv(nonstop=True)
    reach = [(rational(core.level) * inverse[i, i]).sqrt() for i in range(n)]
    box = [c + interval(-r, r) for c, r in zip(values, reach, strict=False)]
    require(
        all(
            rational(low) < y < rational(high) for y, (low, high) in zip(box, core.box, strict=True)
        ),
        "the core leaves its box",
    )
    return form, box + offsets[n:]
