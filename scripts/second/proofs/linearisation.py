"""`linearisation`: P J + J^T P is negative definite, for a descent or a contraction."""

import math
from fractions import Fraction
from functools import partial
from itertools import chain, product
from typing import Any

from second.boxes import Box
from second.claims import Claim, Contraction, Descent, Region
from second.elementary import sqrt
from second.errors import Rejected, require
from second.functions import Function, power_product
from second.intervals import enclose, ends, hull, is_positive
from second.matrices import inverse_diagonal, is_definite
from second.polynomials import Poly, poly, symbol, total
from second.positivity import show_everywhere
from second.symbolic import CALLS, axes_of, value
from second.system import System

Matrix = list[list[Poly]]
MOST_OPEN_KINKS = 8


def verify_linearisation(system: System, claim: Claim, proof: Any) -> None:
    if isinstance(claim.subject, Contraction):
        show_contraction(system, claim.subject.core, claim.box)
        return
    if not isinstance(claim.subject, Descent):
        raise Rejected("a linearisation cannot prove this claim")
    p = [[poly(x) for x in row] for row in system.definite_form(claim.subject.function)]
    matrix = decay_matrix(p, system.jacobian)
    holds = partial(is_definite_on, matrix)
    show_everywhere(holds, claim.box, axes_of(*chain(*matrix)), "P J + J^T P < 0")


def decay_matrix(p: Matrix, j: Matrix) -> Matrix:
    """-(P J + J^T P)."""
    n = range(len(p))
    return [[-total(p[a][k] * j[k][b] + p[b][k] * j[k][a] for k in n) for b in n] for a in n]


def is_definite_on(matrix: Matrix, cell: Box) -> bool:
    """By the chain rule the matrix is affine in the slope of each abs, so their ends suffice."""
    slopes = {}
    for name in set().union(*(entry.names() for entry in chain(*matrix))):
        is_slope = name[0] == "a" and CALLS[name][0] == "sign"
        if is_slope and all(m.count(name) <= 1 for entry in chain(*matrix) for m in entry.terms):
            slopes[name] = set(ends(value(symbol(name), cell)))
    if math.prod(map(len, slopes.values())) > 2**MOST_OPEN_KINKS:
        slopes = {}
    for choice in product(*slopes.values()):
        chosen = dict(zip(slopes, map(poly, choice), strict=True))
        if not is_definite([[value(x.substitute(chosen), cell) for x in row] for row in matrix]):
            return False
    return True


def moving_form(system: System, q: Function) -> tuple[list[Poly], Matrix]:
    """The c and P, functions of the uncertain parameters, for which Q = (y - c)^T P (y - c)."""
    n = len(system.states)
    require(len(q.generators) >= n, "the core's function lacks a generator for each state")
    centre = [system.offsets[i] - q.generators[i] for i in range(n)]
    others = q.generators[n:]
    require(all(i >= n for i in axes_of(*centre, *others)), "the core's shape depends on a state")
    p = [[Poly() for _ in range(n)] for _ in range(n)]
    for powers, c in q.terms:
        require(sum(powers[:n]) == 2, "the core's function is not quadratic in the states")
        i, j = (k for k in range(n) for _ in range(powers[k]))
        half = power_product(others, powers[n:]) * (c / 2)
        p[i][j] += half
        p[j][i] += half
    return centre, p


def show_contraction(system: System, core: Region, box: Box) -> None:
    n = len(system.states)
    centre, p = moving_form(system, core.function)
    require(core.level > 0, "the core's level is not positive")
    matrix = decay_matrix(p, system.jacobian)

    def holds(cell: Box) -> bool:
        """A state's side of the cell is a part of [-1, 1], which stands for the core's extent."""
        form = [[value(x, cell) for x in row] for row in p]
        sides = []
        for i, (low, high) in enumerate(core.box):
            spread = inverse_diagonal(form, i)
            if spread is None:
                return False
            middle, reach = value(centre[i], cell), sqrt(enclose(spread * core.level))
            if not (is_positive(middle - reach - low) and is_positive(high - middle - reach)):
                return False
            sides.append(ends(middle + reach * hull(*cell[i])))
        return is_definite_on(matrix, (*sides, *cell[n:]))

    scaled = (*[(Fraction(-1), Fraction(1))] * n, *box[n:])
    axes = axes_of(*centre, *chain(*p, *matrix))
    show_everywhere(holds, scaled, axes, "the contraction of a core inside its box")
