"""Reading the plans of a fault's tubes in a fixed norm."""

import math

import numpy as np

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.chebyshev import Array
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.format.entries import Entry
from sosroa.kernel.proofs.tube.plan import Leg, Piece, Plans
from sosroa.kernel.proofs.tube.steps import Step

_MOST = 10**6


def read_plans(entry: Entry, system: Equations) -> Plans:
    uncertain = len(system.ranges)
    cuts = entry["cuts"].integers(uncertain, uncertain, 1, _MOST)
    cases = math.prod(cuts)
    return Plans(
        norm=_norm(entry["norm"], len(system.states)),
        cuts=cuts,
        plans=[_plan(plan) for plan in entry["plans"].items(cases, cases)],
    )


def _norm(entry: Entry, n: int) -> Array:
    numbers = entry.packed("<f8", n * n + 1)
    if len(numbers) != n * n or not np.abs(numbers).max() < 1e100:
        entry.fail("not a square matrix of numbers below 1e100, with a row per state")
    return numbers.reshape(n, n)


def _plan(entry: Entry) -> list[Leg]:
    return [(_step(leg), _pieces(leg, 0)) for leg in entry.items(_MOST)]


def _step(entry: Entry) -> Step:
    length = entry["length"].rational()
    if not 1e-100 < length < 1e100:
        entry["length"].fail("not between 1e-100 and 1e100")
    goals = (entry[key].integer(-300, 300) for key in ("defect_goal", "growth_goal"))
    return Step(length, *goals)


def _pieces(parent: Entry, depth: int) -> tuple[Piece, ...]:
    limits.at_most(depth, limits.NESTING, "the depth of a fault's pieces")
    return tuple(_piece(entry, depth) for entry in parent["pieces"].items(_MOST))


def _piece(entry: Entry, depth: int) -> Piece:
    low, high = (end.rational() for end in entry["span"].items(2, 2))
    return Piece(
        span=(low, high),
        steps=tuple(map(_step, entry["steps"].items(_MOST))),
        parts=_pieces(entry, depth + 1),
        region=entry.optional("region", lambda number: number.integer(0, _MOST)),
    )
