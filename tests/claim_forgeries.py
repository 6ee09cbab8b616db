"""False statements and claims, each with a proof that fails one condition and no other."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from forging import of_claim, origin, region, statement, whole

import sosroa
from sosroa.kernel.dynamics.equilibrium import Equilibrium
from sosroa.kernel.proofs.checker import check_claim
from sosroa.kernel.proofs.kinds import (
    Bound,
    Branch,
    Denominator,
    Linearisation,
    Multiply,
    Square,
    Subdivision,
    SumOfSquares,
)
from sosroa.kernel.theorems.claims import Theory
from sosroa.kernel.theorems.statement import Polynomial

LINE, PLANE, KINKED = {"x": "-x"}, {"x": "-x", "y": "-y"}, {"x": "-x + abs(x)/2"}
LINEAR, UNIT = {"gamma3/decrease": Linearisation()}, region("x^2", 0.25, 1)


def uncertain(rate, low=1, high=2):
    return sosroa.System({"x": rate}, uncertain={"p": [low, high]})


def about(rate, s2=UNIT, **others):
    return statement(sosroa.System({"x": rate}), s2, **others)


def powers(coefficients):
    return Polynomial(("x",), {(k,): Fraction(c) for k, c in coefficients.items()})


def contraction(system, core):
    def forge():
        theory = Theory(system, origin(system))
        check_claim(theory.recast, list(theory.core(core))[-1], Linearisation())

    return forge


def margin(anchors, squares=(), order=0):
    return SumOfSquares((), squares, order=order, margin=Fraction(1), anchors=anchors)


def cell(*weights):
    return Subdivision(2, np.zeros(0, "<u2"), np.array(weights, "<f4"))


def angle(base):
    return SumOfSquares((), (), angles={0: Fraction(base)})


BOTH = ((1, 0, 0, 0), (0, 1, 0, 0))
# Wells at 0 and at +-2, and a function whose low values mark all three.
WELLS, MARK = uncertain("-p*x*(x^2 - 1)*(x^2 - 4)"), powers({2: 1, 4: "-1/2", 6: "1/16"})

TIGHT = Equilibrium((Fraction(0),), (Fraction(1, 10**30),))
ASTRAY = Equilibrium((Fraction(1000),), (Fraction(2000),))

FORGERIES = {
    "centre far from the equilibrium": (
        whole(about("-x", region(powers({2: 1}), 1, 10**19), equilibrium=ASTRAY), LINEAR),
        "enclosure is too wide",
    ),
    "no rest at the centre": (whole(about("1 - x"), LINEAR), "f is not zero"),
    "no rest in the enclosure": (
        whole(about("1 - x", region(powers({2: 1}), 0.25, 1), equilibrium=TIGHT), LINEAR),
        "no unique",
    ),
    "logarithm of a negative": (whole(about("-x + 0*log(x - 5)"), LINEAR), "not smooth"),
    "ball without a radius": (whole(about("-x", eta=0), {"eta/inside": Bound()}), "not positive"),
    "ball beyond the box": (
        whole(about("-x + x^3/4", region("x^2", 100, 1), eta=5)),
        "leaves the box",
    ),
    "stage beside the equilibrium": (
        whole(replace(about("-x"), stages=(region("(x - 0.2)^2", 0.01, (0, 1)),))),
        "not inside a box",
    ),
    "equilibrium runs off, no core": (
        whole(statement(uncertain("p - x", -5, 5), UNIT), LINEAR),
        "needs a core",
    ),
    "core with three wells": (
        whole(
            statement(WELLS, region(MARK, 0.05, 3), region(MARK, 0.02, 3)),
            {"core/contraction": Linearisation()},
        ),
        "not a quadratic form",
    ),
    "core upside down": (
        contraction(uncertain("p*x"), region(powers({2: -1}), -0.01, 1)),
        "not positive definite",
    ),
    "core leaves its box": (
        contraction(uncertain("p - x", -5, 5), region(powers({2: 1}), 100, 1)),
        "leaves its box",
    ),
    "core expands": (
        contraction(uncertain("-p*x", -1, 2), region(powers({2: 1}), 0.01, 1)),
        "Jacobian strays",
    ),
    "one side of a kink expands": (
        whole(about("-x + 2*abs(x)"), LINEAR),
        "Jacobian strays",
    ),
    "linearised, not quadratic": (of_claim(LINE, ["x"], [1], Linearisation()), "only the decrease"),
    "bound below zero": (of_claim(LINE, ["x + 0.99"], [1], Bound()), "lower bound is not positive"),
    "absent kink": (of_claim(LINE, ["x"], [1], Branch(0, (Bound(), Bound()))), "kink that is abs"),
    "kink branched twice": (
        of_claim(KINKED, ["abs(x) + 2"], [1], Branch(0, (Branch(0, (Bound(),) * 2), Bound()))),
        "already decided",
    ),
    "false on the lower branch": (
        of_claim(KINKED, ["1 + x - abs(x)"], [1], Branch(0, (Bound(), Bound()))),
        "lower bound is not positive",
    ),
    "false on the upper branch": (
        of_claim(KINKED, ["1 - x - abs(x)"], [1], Branch(0, (Bound(), Bound()))),
        "lower bound is not positive",
    ),
    "absent option multiplied": (
        of_claim(LINE, ["x"], [1], Multiply(1, (), (Bound(),))),
        "multiplies an absent option",
    ),
    "invented denominator": (
        of_claim(LINE, ["1 - x"], [2], Multiply(0, (Denominator("1 - x", 1, False),), (Bound(),))),
        "false denominator",
    ),
    "angle on its own": (of_claim(LINE, ["x + 2"], [1], angle(1)), "outside its sine"),
    "half of the stated angle": (
        of_claim(LINE, ["sin(3*x/2) - sin(x) + 0.1"], [3], angle(1)),
        "not a sine or cosine of the stated",
    ),
    "series of a kink": (
        of_claim(KINKED, ["x^2*(2 - 9*abs(x))"], [1], margin(((1, 0),)), "strict"),
        "no Taylor series",
    ),
    "nine options in a cell": (
        of_claim(LINE, ["x + 2"] * 9, [1], cell(*[1] * 9)),
        "too many options",
    ),
    "negative weight": (of_claim(LINE, ["x - 2"], [1], cell(-1)), "negative or not finite"),
    "open cell closed": (of_claim(LINE, ["x + 0.99"], [1], cell(1)), "cell's lower bound"),
    "linear residual": (
        of_claim(PLANE, ["x^2 + y^2 + x/1000"], [1, 1], margin(BOTH), "strict"),
        "lower order",
    ),
    "flat direction": (
        of_claim(PLANE, ["x^2"], [1, 1], margin(BOTH[:1]), "strict"),
        "vanishes at points other",
    ),
    "square too large": (
        of_claim(
            PLANE,
            ["x^2 + y^2"],
            [1, 1],
            margin(BOTH, (Square(("one", 0), BOTH[:1], ((2,),), 0),)),
            "strict",
        ),
        "exceeds the margin",
    ),
}
