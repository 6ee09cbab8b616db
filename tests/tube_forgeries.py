"""False clearing times, each of which one condition of the tubes stands against."""

import base64
import json
import zlib
from fractions import Fraction
from unittest import mock

import numpy as np
from forging import best_proofs, region, statement
from support import checked

import sosroa
from sosroa.certificate import patches
from sosroa.certificate.writer import to_json

# After the fault, x converges exactly if |x| < 1. The checker's ball contracts up to about 0.4.
CUBIC = sosroa.System({"x": "x^3 - x"})


def step(length):
    return {"length": str(Fraction(str(length))), "defect_goal": -36, "growth_goal": -4}


def piece(low, high, steps=(), pieces=(), **more):
    span = [str(Fraction(str(end))) for end in (low, high)]
    return {"span": span, "steps": list(map(step, steps)), "pieces": list(pieces)} | more


def fault(time, legs, during="1", start="0", system=CUBIC, s2=("x^2", 0.04, 0.25), patch=None):
    """A certificate with these steps during the fault, each with its pieces. `patch` stands in for
    the code that proposes patches, which the checker must not trust."""

    def forge():
        claimed = statement(system, region(*s2))
        data = json.loads(to_json(claimed, best_proofs(claimed)[0], ()))
        data["fault"] = {
            "clearing_time": str(Fraction(str(time))),
            "start": {"x": start},
            "dynamics": {"x": during},
            "norm": base64.b64encode(zlib.compress(np.ones(1, "<f8").tobytes())).decode(),
            "cuts": [],
            "plans": [[step(length) | {"pieces": pieces} for length, pieces in legs]],
        }
        with mock.patch.object(patches, "patch_for", patch or patches.patch_for):
            return checked(data)

    return forge


def resting_at(value):
    return lambda *_: np.full((1, 1, 1), float(value))


def from_the_origin(field, norm, front, span, step):
    """A true solution of x' = 1, but not from where the front is."""
    return np.full((1, 2, 1), float(step.length) / 2)


OVERFLOW = (
    "(2e154 + 2*x)*(1e154 + x) - (3e154 + 3*x)*(1e154/3 + x/3) - (16e154 + 16*x)*(1e154/16 + x/16)"
)
HOME = [0.25] * 8
TRUE = fault(0.7, [(0.7, [piece(0, 0.2, [0.1]), piece(0.2, 0.7, HOME)])])
ARRIVAL, COVER, RADIUS = "does not end in a set", "do not cover", "may outgrow"

FORGERIES = {
    "tube: no arrival": (fault(1.1, [(1.1, [piece(0, 1.1, [0.01])])]), ARRIVAL),
    "tube: outside its region": (fault(1.1, [(1.1, [piece(0, 1.1, region=0)])]), ARRIVAL),
    "tube: absent region": (fault(1.1, [(1.1, [piece(0, 1.1, region=1)])]), ARRIVAL),
    "tube: on an island of its region": (
        fault(
            0.1,
            [(0.1, [piece(0, 0.1, region=0)])],
            during="0.01",
            start="2",
            s2=("x^2*(x - 2)^2", 0.04, 0.25),
        ),
        ARRIVAL,
    ),
    "tube: time raised": (fault(1.1, [(1.1, [piece(0, 0.2, [0.1])])]), COVER),
    "tube: time zero": (fault(0, [], start="2"), COVER),
    "tube: a gap": (fault(0.1, [(0.1, [piece(0.095, 0.1, [0.25] * 2)])], "-11", "1.1"), COVER),
    "tube: a piece beyond its step": (fault(1.1, [(0.1, [piece(0, 1.1)])]), "leaves its parent"),
    "tube: defect ignored": (fault(1.1, [(1.1, [piece(0, 1.1)])], patch=resting_at(0)), ARRIVAL),
    "tube: join ignored": (
        fault(0.1, [(0.1, [piece(0, 0.1)])], start="2", patch=from_the_origin),
        ARRIVAL,
    ),
    "tube: growth ignored": (
        fault(1, [(1, [piece(0, 1)])], "20*x", "1e-6", patch=resting_at(0)),
        ARRIVAL,
    ),
    # x blows up at time 0.98, from a place where its slope is zero. With no limit to the radius,
    # the slope near that place would be taken for the slope all along the way.
    "tube: radius exceeded": (
        fault(1, [(1, [piece(0, 1)])], "1e-6 + 2.6e6*x^2", patch=resting_at(0)),
        RADIUS,
    ),
    # The argument of tanh is 2.5e-51, but one of its factors underflows.
    "tube: an underflow magnified": (
        fault(
            1,
            [(1, [piece(0, 1)])],
            "1e60*tanh(1e-200*exp(690 + x)*exp(-346 - x))",
            patch=resting_at(0),
        ),
        "may be undefined",
    ),
    # The argument of exp is 0, but one of its terms overflows.
    "tube: an overflow hidden": (
        fault(1, [(1, [piece(0, 1, region=0)])], f"1000*exp(-({OVERFLOW}))", patch=resting_at(0)),
        "may be undefined",
    ),
    "tube: through a pole": (
        fault(0.1, [(0.1, [piece(0, 0.1)])], "(x - 0.05)/(x - 0.05)"),
        "may be undefined",
    ),
}
