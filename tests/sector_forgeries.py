"""Sector proofs and nested ellipsoids that each fail one condition and no other."""

from dataclasses import replace
from fractions import Fraction

from forging import origin, region

import sosroa
from sosroa.kernel.proofs.checker import check_claim
from sosroa.kernel.proofs.kinds import Cut, Ellipsoids, Sector, Term
from sosroa.kernel.theorems.claims import Theory
from sosroa.kernel.theorems.statement import Ball, Local

SQUARE = (Term("product", (0, 0)),)


def sector(terms, *cells, ceiling=1):
    cells = tuple(c if isinstance(c, Cut) else tuple(map(Fraction, c)) for c in cells)
    return Sector((), terms, Fraction(ceiling), cells)


def decrease(rate, level, proof, change=lambda claim: claim, **tables):
    """`proof` of the claim that x^2 decreases up to `level`, for |x| <= 3."""

    def forge():
        system = sosroa.System({"x": rate}, **tables)
        theory = Theory(system, origin(system))
        claims = theory.gamma3(Local(region("x^2", level, 3)))
        check_claim(theory.recast, change(next(c for c in claims if c.vanishing)), proof)

    return forge


def nested(function, eta, change=lambda claim: claim):
    def forge():
        system = sosroa.System({"x": "-x"})
        theory = Theory(system, origin(system))
        claim = theory.inside(Ball((Fraction(1),), Fraction(eta)), region(function, 1, 3))
        check_claim(theory.recast, change(claim), Ellipsoids())

    return forge


# x^2 decreases for x < 2, and this proves it for |x| <= 1.
RATE, HONEST = "-x + x^2/2", sector(SQUARE, [1])
HALF = Cut(0, Fraction(1))
FORGERIES = {
    "sector: past the other equilibrium": (
        decrease(RATE, 5, sector(SQUARE, ["1/4"], ceiling=5)),
        "not positive definite",
    ),
    "sector: a level above the ceiling": (decrease(RATE, 5, HONEST), "ceiling"),
    "sector: a cell left out": (
        decrease(RATE, 5, sector(SQUARE, HALF, ["1/4"], ceiling=5)),
        "has no multipliers",
    ),
    "sector: a cell too many": (decrease(RATE, 1, sector(SQUARE, [1], [1])), "more cells"),
    "sector: a multiplier too many": (decrease(RATE, 1, sector(SQUARE, [1, 1])), "needs 1 mult"),
    "sector: a negative multiplier": (
        decrease("-x", 1, sector((), Cut(0, Fraction(1, 2)), [], [0, -1])),
        "negative",
    ),
    "sector: a term left out": (decrease(RATE, 5, sector((), [], ceiling=5)), "not among"),
    "sector: a pole in the range": (
        decrease(
            "-9*x + 1/(x + 1/2) - 2",
            1,
            replace(sector((Term("inverse", (1,)),), [1]), quantities=("x + 1/2",)),
        ),
        "not defined on the range",
    ),
    "sector: a range of parameters": (
        decrease("-x", 1, sector((), []), uncertain={"p": [1, 2]}),
        "uncertain",
    ),
    "sector: a claim with no exception": (
        decrease(RATE, 1, HONEST, lambda claim: replace(claim, vanishing=None)),
        "only the decrease",
    ),
    "ellipsoids: the ball spills": (nested("x^2", "1.01"), "reaches outside"),
    "ellipsoids: no quadratic": (nested("x^4", "1.01"), "not a ball in an ellipsoid"),
}
