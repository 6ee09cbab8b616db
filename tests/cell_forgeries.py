"""Proofs by cells that each fail one condition and no other."""

import functools
import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
from containment import theory_of
from forging import of_claim, origin, region
from support import checked

import sosroa
from sosroa.certificate.proved import contents
from sosroa.kernel.proofs.checker import check_claim
from sosroa.kernel.proofs.kinds import Cells
from sosroa.kernel.theorems.claims import Theory
from sosroa.kernel.theorems.statement import Local

LEAF, NOT_POSITIVE = 255, "lower bound is not positive"


def cells(axes, weights, is_radial=False):
    return Cells(3, is_radial, np.array(axes, np.uint8), np.array(weights, np.float32))


def positive(options, axes, weights):
    return of_claim({"x": "-x"}, options, [1], cells(axes, weights))


def near_rest(rate, reach, table="dynamics", **changes):
    """A proof in the mean-value form that x^2 falls for 0 < |x| <= reach."""

    def forge():
        system = sosroa.System(**{table: {"x": rate}})
        theory = Theory(system, origin(system))
        (claim,) = theory.core(region("x^2", Fraction(str(reach)) ** 2 / 2, reach))
        check_claim(theory.recast, replace(claim, **changes), cells([LEAF] * 2, [1, 1], True))

    return forge


def quartic_near_rest():
    """x^4 - x^2 falls at the ends of the box, and rises near 0."""
    theory = theory_of({"x": "-x"})
    claims = theory.gamma3(Local(region("x^4 - x^2", 1, 2)))
    check_claim(theory.recast, next(claims), cells([LEAF] * 2, [1, 1], True))


@functools.cache
def with_a_network():
    layers = [([[1.0], [0.5]], [0.1, -0.2], "tanh"), ([[-2.0, -1.0]], None)]
    system = sosroa.System({"x": "x + net(x) - net(0)"}, networks={"net": layers})
    problem = sosroa.Problem(system, domain={"x": [-4, 4]}, v1={"method": "none"})
    return contents(sosroa.certify(problem)).text


def changed_weight():
    data = json.loads(with_a_network())
    data["system"]["networks"]["net"]["layers"][1]["weights"][0][0] = "-199/100"
    checked(data)


FORGERIES = {
    "cells: a changed weight of the network": (changed_weight, NOT_POSITIVE),
    "cells: a weight too many": (positive(["2 + x"], [LEAF], [1, 1]), "do not match"),
    "cells: a negative weight": (positive(["x - 2"], [LEAF], [-1]), "is negative"),
    "cells: an infinite weight": (positive(["x + 0.5"], [LEAF], [np.inf]), NOT_POSITIVE),
    "cells: no weight": (positive(["x"], [LEAF], [0]), NOT_POSITIVE),
    "cells: half of the box": (positive(["0.5 - x"], [0, LEAF], [1]), "end before"),
    "cells: too deep": (
        positive(["2 + x"], [0, *[0, LEAF] * 50, LEAF, LEAF], [1] * 52),
        "too small",
    ),
    "cells: zero at an end": (positive(["1 + x"], [LEAF], [1]), NOT_POSITIVE),
    "cells: a gap between options": (positive(["x", "-x"], [LEAF], [1, 1]), NOT_POSITIVE),
    "cells: a narrow dip": (
        positive(["1 - tanh(1e4*x - 3000) + tanh(1e4*x - 3002)"], [0, LEAF, LEAF], [1, 1]),
        NOT_POSITIVE,
    ),
    "cells: a surface for a quartic": (quartic_near_rest, "not the decrease of a quadratic"),
    "cells: a surface without its centre": (
        near_rest("-x", 1, vanishing=None),
        "not the decrease of a quadratic",
    ),
    "cells: a fall on the surface alone": (near_rest("-x + tanh(2*x)", 3), NOT_POSITIVE),
    "cells: a fall of a product on the surface": (near_rest("x/2 - x^3", 1), NOT_POSITIVE),
    "cells: a rise on one side of a kink": (near_rest("-x + 1.1*abs(x)", 1), NOT_POSITIVE),
    "cells: a kink beside the equilibrium": (
        near_rest("x - 3*(x - sat(x, -0.1, 0.1))", 1),
        NOT_POSITIVE,
    ),
    "cells: a map that overshoots": (near_rest("-1.01*x", 1, "map"), NOT_POSITIVE),
}
