"""False statements about maps, constraints and starts; one condition stands against each."""

import json
from dataclasses import replace
from fractions import Fraction

from forging import best_proofs, origin, region, statement, whole
from sector_forgeries import sector
from support import checked
from tube_forgeries import fault, piece

import sosroa
from sosroa.certificate.writer import to_json
from sosroa.kernel.proofs.checker import check_claim
from sosroa.kernel.proofs.kinds import Denominator, Linearisation, Multiply
from sosroa.kernel.proofs.reductions import multiplied
from sosroa.kernel.theorems.claims import Theory
from sosroa.kernel.theorems.statement import LaSalle, Local, Polynomial, Starts
from sosroa.provers.dispatch import Prover
from sosroa.runtime.clock import Clock

SQUARE = Polynomial(("x",), {(2,): Fraction(1)})
UNIT = region(SQUARE, 0.25, 1)


def of_map(image, s2=UNIT, core=None, **tables):
    return statement(sosroa.System(map={"x": image}, **tables), s2, core)


def of_flow(s2=UNIT, **tables):
    return statement(sosroa.System({"x": "-x"}, **tables), s2)


def with_starts(claimed, low, high, scale=1):
    return replace(claimed, starts=Starts({"x": (Fraction(low), Fraction(high))}, Fraction(scale)))


def with_v1(claimed, function, level, *reaches):
    outer = region(function, level, *reaches)
    return replace(claimed, domain=outer.box, outer=outer, gamma1=Fraction(-1000))


def with_stage(claimed, function, level, *reaches):
    return replace(claimed, stages=(region(function, level, *reaches),))


def edited(true, edit):
    """The certificate of a true statement, with its own proofs, after a change to its JSON."""

    def forge():
        data = json.loads(to_json(true, best_proofs(true)[0], ()))
        edit(data)
        checked(data)

    return forge


def by_sector(claimed):
    def forge():
        theory = Theory(claimed.system, claimed.equilibrium)
        claim = next(c for c in theory.gamma3(claimed.local) if c.vanishing)
        check_claim(theory.recast, claim, sector((), []))

    return forge


def by_lasalle():
    claimed = of_map("x/2")
    theory = Theory(claimed.system, origin(claimed.system))
    list(theory.gamma3(Local(UNIT, None, LaSalle(SQUARE, Fraction(1)))))


def across_two_poles():
    """It fails on the far piece, where the denominator has its sign back and x - 1 has not."""
    wells = region("x^2*(x - 3)^2", 0.1, (-1, 4))
    claimed = of_flow(wells, constraints={"poles": "(1.5 - x)/((x - 1)*(x - 2)) >= 0"})
    theory = Theory(claimed.system, claimed.equilibrium)
    *_, claim = theory.gamma3(claimed.local)
    factor = (Denominator("x - 1", 1, False),)
    simpler = multiplied(theory.recast, claim, 1, factor)
    inner = Prover(theory.recast, Clock(None, False), work=1e8).prove(simpler)
    check_claim(theory.recast, claim, Multiply(1, factor, (inner,)))


def starts_claim(claimed):
    return lambda: Theory(claimed.system, claimed.equilibrium).starts(
        claimed.starts, claimed.regions
    )


# From both faces it steps inwards, as a flow must; but from near 0.7 it jumps the wall, to -1.1.
BUMP = "x/2 - 3*exp(-400*(x - 0.7)^2)*x^2"
SMALL = region(SQUARE, 0.01, 0.2)
# This holds at every multiple of 0.001, and fails within 0.00001 of 0.3005.
SLIT = {"slit": "(x - 0.3005)^2 >= 1e-10"}

# Each has an honest proof of every claim but the one named.
ONE_CLAIM_SHORT = {
    "gamma2/face/x/low": with_v1(of_map(BUMP, SMALL), "x^2 + x^3", 2, (-0.5, 0.9)),
    "gamma3/face/x/low": of_map("-x/2", region(SQUARE, 1, (-0.1, 0.9))),
    "gamma3/decrease": of_map("-1.1*x"),
    # It contracts and its rim steps inwards, which would do for a flow; but its middle steps out.
    "core/invariance": of_map(
        "p*(0.325 - 1.6*x^2)",
        region(SQUARE, 0.25, 1),
        region(SQUARE, "1/16", 0.3),
        uncertain={"p": [-1, 1]},
    ),
    "gamma3/defined/2": of_map("-x/2", region("x^2 + 0*log(x + 0.3)", 0.01, (-0.2, 0.9))),
    "gamma3/constraint/1": of_flow(constraints=SLIT),
    "gamma3/constraint/2": of_flow(constraints={"band": "-1 <= x <= 0.49"}),
    "stage1/constraint/1": with_stage(of_flow(SMALL, constraints=SLIT), SQUARE, 0.25, 1),
    "gamma2/constraint/1": with_v1(
        of_flow(SMALL, constraints={"root": "1 + 0*sqrt(x + 0.4) >= x"}), SQUARE, 0.25, 1
    ),
    "starts/inside": with_starts(of_flow(), "0.1", "0.51"),
}

LINEAR = {"gamma3/decrease": Linearisation()}
CLEARED = [(0.1, [piece(0, 0.1)])]
KEPT = of_flow(constraints={"slit": "(x - 0.6)^2 >= 1e-10"})

FORGERIES = {
    # Its step, -2.1 x, would be a stable rate.
    "map: overshoots, by linearisation": (whole(of_map("-1.1*x"), LINEAR), "Jacobian strays"),
    "map: overshoots, by sectors": (by_sector(of_map("-1.1*x")), "do not cover maps"),
    "map: no fixed point": (whole(of_map("x/2 + 1"), LINEAR), "f is not zero"),
    "map: LaSalle": (by_lasalle, "not made for a map"),
    "map: a flow's proof, relabelled": (
        edited(
            statement(sosroa.System({"x": "-2*x"}), UNIT),
            lambda data: data["system"].update(map=data["system"].pop("dynamics")),
        ),
        "gamma3/decrease fails",
    ),
    "map: a fault": (
        fault(0.1, CLEARED, system=sosroa.System(map={"x": "x/2"})),
        "do not follow a map",
    ),
    "constraints: a fault": (
        fault(0.1, CLEARED, system=sosroa.System({"x": "-x"}, constraints={"top": "x <= 0.3"})),
        "do not prove constraints",
    ),
    "constraints: moved between the samples": (
        edited(KEPT, lambda data: data["system"].update(constraints=SLIT)),
        "gamma3/constraint/1 fails",
    ),
    "constraints: added without a proof": (
        edited(
            of_flow(),
            lambda data: data["system"].update(constraints=SLIT, constraint_order=["slit"]),
        ),
        "no proof of",
    ),
    "constraints: multiplied across two poles": (across_two_poles, "multiplies a constraint"),
    "starts: scale raised": (
        edited(
            with_starts(of_flow(), "0.1", 1, "0.49"),
            lambda data: data["starts"].update(scale="51/100"),
        ),
        "starts/inside fails",
    ),
    "starts: on an island outside the box": (
        starts_claim(with_starts(of_flow(region("x^2*(x - 2)^2", 0.1, 1)), "1.99", "2.01")),
        "leave the box of every set",
    ),
}
