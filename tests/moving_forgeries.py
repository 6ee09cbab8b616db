"""False clearing times, each of which one condition of the moving tubes stands against."""

import base64
import functools
import json
import zlib
from fractions import Fraction
from unittest import mock

import numpy as np
from forging import best_proofs, region, statement
from support import checked

import sosroa
from sosroa.certificate.moving import proposing
from sosroa.certificate.writer import to_json
from sosroa.kernel.proofs.moving import course
from sosroa.kernel.theorems.statement import Polynomial
from sosroa.runtime import forks

# After the fault, x converges exactly if |x| < 1. Region 0 is |x| <= 0.9.
CUBIC = sosroa.System({"x": "x^3 - x"})
# Here it converges exactly if x < 2/3.
KINKED = sosroa.System({"x": "2*abs(x - 0.5) + x - 1"})


def exact(number):
    return str(Fraction(number))


def step(duration, pieces=None, signs="", growth=0.5, noise=1.0, sizes=(2, 1, 2, 1)):
    """With pieces, it is a leg. By default, Q = 1 solves its equation where the slope is zero."""
    hints = {"growth": exact(growth), "noise": exact(noise), "sizes": sizes, "goal": -36}
    own = {"duration": [exact(duration)], "signs": signs} | hints
    return own if pieces is None else own | {"pieces": pieces}


def piece(low=-1, high=1, steps=(), pieces=(), **more):
    portion = [exact(str(end)) for end in (low, high)]
    return {"portion": portion, "steps": list(steps), "pieces": list(pieces)} | more


def target(radius, shape=1.0, growth=-0.5, signs=""):
    packed = base64.b64encode(zlib.compress(np.array([shape], "<f8").tobytes())).decode()
    hints = {"growth": exact(growth), "noise": "1", "signs": signs}
    return {"shape": packed, "radius": exact(radius)} | hints


@functools.cache
def _without_a_fault(system, level):
    core = region(Polynomial(("x",), {(2,): Fraction(1)}), level / 4, 1) if system.ranges else None
    claimed = statement(system, region("x^2", level, 1), core)
    return to_json(claimed, best_proofs(claimed)[0], ())


def fault(time, legs, during="1", start="0", system=CUBIC, level=0.81, rest=None, propose=None):
    """`propose` stands in for the code that finds p and Q, which the checker must not trust."""

    def forge():
        data = json.loads(_without_a_fault(system, level))
        data["version"] = 3
        data["fault"] = {
            "clearing_time": exact(str(time)),
            "start": {"x": start},
            "dynamics": {"x": during},
            "moving": {"units": [0], "legs": legs} | ({"target": rest} if rest else {}),
        }
        with mock.patch.object(proposing, "propose", propose or proposing.propose):
            return checked(data)

    return forge


def line(first, last, shape=1.001):
    """A proposer of a straight patch, with a constant Q."""
    patch = np.array([first + last, last - first], float).reshape(1, 2, 1) / 2
    return lambda *_: (patch, np.full((1, 1, 1, 1), shape))


def in_two_processes(forge):
    """Each leaf is a share of its own, and no share is checked by this process."""

    def forked():
        with (
            mock.patch.object(course, "_STEPS_IN_A_SHARE", -1),
            mock.patch.object(forks, "available", lambda: 2),
        ):
            return forge()

    return forked


def nested(depth):
    return f"abs(2*{nested(depth - 1)} - x)" if depth else "x"


AT_REST = line(0, 0)
INSIDE = [piece(region=0)]
# The whole of a leg, carried by the flow after the fault for four units of time.
SETTLING = [piece(steps=[step(1, sizes=(12, 12, 12, 12))] * 4, region=0)]
TRUE = fault(
    0.5,
    [step(0.5, [piece(-1, -0.75), piece(-0.75, 0, region=0), piece(0, 1, region=0)])],
    rest=target(0.25),
)
ARRIVAL, COVER, RADIUS = "does not end in a set", "do not cover", "may outgrow"

FORGERIES = {
    "moving: outside its region": (fault(1.1, [step(1.125, INSIDE)]), ARRIVAL),
    "moving: absent region": (fault(1.1, [step(1.125, [piece(region=1)])]), ARRIVAL),
    "moving: absent target": (fault(1.1, [step(1.125, [piece()])]), ARRIVAL),
    "moving: outside the target": (
        fault(1.1, [step(1.125, [piece()])], rest=target(0.25)),
        ARRIVAL,
    ),
    "moving: a share that fails in another process": (
        in_two_processes(
            fault(1.1, [step(1.125, [piece(-1, 0, region=0), piece(0, 1, region=0)])])
        ),
        ARRIVAL,
    ),
    "moving: time raised": (fault(1.1, [step(0.5, INSIDE)]), COVER),
    # x falls from 1.1, so only the first clearing times fail.
    "moving: a gap at the start": (
        fault(1, [step(1, [piece(0, 1, region=0)])], "-1", "1.1"),
        COVER,
    ),
    "moving: a gap between pieces": (
        fault(0.5, [step(0.5, [piece(-1, 0, region=0), piece(0.01, 1, region=0)])]),
        COVER,
    ),
    "moving: a gap within a piece": (
        fault(1, [step(1, [piece(pieces=[piece(0, 1, region=0)])])], "-1", "1.1"),
        COVER,
    ),
    # The first half of the parabola's variable is the first quarter of the leg.
    "moving: a parabola taken for a line": (
        fault(
            1.2,
            [step(2.5, [piece(pieces=[piece(-1, 0, region=0)], flat="low")])],
            start="-0.1",
        ),
        COVER,
    ),
    "moving: defect ignored": (fault(1.1, [step(1.125, INSIDE)], propose=AT_REST), ARRIVAL),
    # x rises at the rate 1. A second row, read as an overshoot of -1, would hold it at rest.
    "moving: a patch that sets an overshoot": (
        fault(
            1.1,
            [step(1.125, INSIDE, "+")],
            "abs(x + 1) - x",
            propose=lambda *_: (np.array([[[0.0], [0]], [[-1], [0]]]), AT_REST()[1]),
        ),
        "proposed for a step",
    ),
    "moving: jump ignored": (fault(1, [step(1, INSIDE)], "0", "2", propose=AT_REST), ARRIVAL),
    "moving: the norm shrinks at a join": (
        fault(1, [step(1, INSIDE, noise=1e-4)], "0", "2", propose=line(0, 0, 1e-4)),
        "shrinks between two steps",
    ),
    "moving: the norm is negative": (
        fault(1, [step(1, INSIDE, growth=-0.5)], "0", "0", propose=line(0, 0, -1.0)),
        "shrinks between two steps",
    ),
    # The error grows from 0.85 to 1.15, in a norm that says it does not.
    "moving: the norm's rate understated": (
        fault(1, [step(1, INSIDE, growth=0)], "0.3*x", "0.85", propose=AT_REST),
        "does not follow the flow",
    ),
    # x blows up at time 0.91, from a place where its slope is zero.
    "moving: radius exceeded": (
        fault(1, [step(1, INSIDE)], "1e-6 + 3e6*x^2", propose=AT_REST),
        RADIUS,
    ),
    # The patch solves x' = -x, and the true x rises to e/2.
    "moving: the wrong branch": (
        fault(1, [step(1, INSIDE, "-", growth=-0.5, sizes=(12, 1, 2, 1))], "abs(x)", "0.5"),
        RADIUS,
    ),
    # The patch is never beyond the kink, but always near it. The true x rises to 2.2.
    "moving: a long time near a kink": (
        fault(1, [step(1, INSIDE, "-", growth=-9.5)], "10*abs(x)", "1e-4", propose=AT_REST),
        RADIUS,
    ),
    # The patch is beyond the kink for a tenth of the time, in which the true x passes 100.
    "moving: a short time beyond a kink": (
        fault(0.5, [step(0.5, INSIDE, "-")], "1 + 100*(abs(x - 0.45) + x - 0.45)"),
        RADIUS,
    ),
    # The extra row would be read as the overshoot, and cancel the rate. The true x rises to e/2.
    "moving: a patch with a state too many": (
        fault(
            1,
            [step(1, INSIDE, "+", growth=1.5)],
            "abs(x)",
            "0.5",
            propose=lambda *_: (np.array([[[0.5]], [[-0.5]]]), np.full((1, 1, 1, 1), 1.001)),
        ),
        "malformed or too large",
    ),
    "moving: kinks nested too deeply to settle": (
        fault(1, [step(1, INSIDE, "+" * 10)], f"1e-12*{nested(10)}", "1e-6", propose=AT_REST),
        "left in doubt",
    ),
    "moving: through a pole that cancels": (
        fault(0.1, [step(0.125, INSIDE)], "(x - 0.05)/(x - 0.05)"),
        "a guard may fail",
    ),
    "moving: through a pole": (
        fault(1, [step(1, INSIDE)], "1e-9/(x - 0.05)", propose=line(0, 0.1)),
        "undefined along a patch",
    ),
    "moving: an atom so large that products could overflow": (
        fault(1, [step(1, INSIDE)], "1e-120*exp(240 + x)", propose=AT_REST),
        "undefined along a patch",
    ),
    # Only the slope of the root is not bounded, and nothing else depends on that.
    "moving: an atom with no bound": (
        fault(1, [step(1, INSIDE, "+")], "0*abs(9 + sqrt(1 + x))", "0.44", propose=AT_REST),
        "undefined within a tube",
    ),
    "moving: the target is too large": (
        fault(1.1, [step(1.125, [piece()])], rest=target(2)),
        "not proved to converge",
    ),
    "moving: the target reaches past a kink": (
        fault(1, [step(1, [piece()])], system=KINKED, level=0.04, rest=target(2, signs="-")),
        "reaches a kink",
    ),
    # This target is the whole line.
    "moving: the target's norm is negative": (
        fault(0.5, [step(0.5, INSIDE)], rest=target(0.25, -1.0, -1.5)),
        "not positive definite",
    ),
    "moving: an uncertain parameter": (
        fault(
            0.5,
            [step(0.5, INSIDE)],
            "p",
            system=sosroa.System({"x": "p*(x^3 - x)"}, uncertain={"p": [1, 3]}),
            level=0.25,
        ),
        "uncertain parameters",
    ),
    # As a flow this converges from everywhere, but as a map only from |x| < 0.71.
    "moving: a map taken for a flow": (
        fault(
            0.1,
            [step(0.125, SETTLING)],
            start="0.75",
            system=sosroa.System(map={"x": "-x/2 - x^3"}),
            level=0.25,
        ),
        "do not follow a map",
    ),
    "moving: a constraint broken on the way": (
        fault(
            0.1,
            [step(0.125, SETTLING)],
            start="0.6",
            system=sosroa.System({"x": "x^3 - x"}, constraints={"low": "x <= 0.55"}),
            level=0.25,
        ),
        "do not prove constraints",
    ),
}
