"""Reading the course of a fault's moving tubes. docs/format/moving-tubes.md describes it."""

import numpy as np

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.chebyshev import Array
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.format.entries import Entry
from sosroa.kernel.proofs.moving.branches import Signs
from sosroa.kernel.proofs.moving.course import Course, Piece
from sosroa.kernel.proofs.moving.fronts import Flat, Portion
from sosroa.kernel.proofs.moving.grid import MOST_SIZE
from sosroa.kernel.proofs.moving.steps import Step
from sosroa.kernel.proofs.moving.target import Rest

_MOST = 10**6
_FLAT: dict[str | None, Flat] = {None: None, "low": "low", "high": "high"}


def read_course(entry: Entry, during: Equations, after: Equations) -> Course:
    n = len(after.states)
    return Course(
        units=np.ldexp(1.0, entry["units"].integers(n, n, -100, 100)),
        rest=entry.optional("target", lambda target: _rest(target, after)),
        legs=[(_leg(leg, during), _pieces(leg, after, 0)) for leg in entry["legs"].items(_MOST)],
    )


def _rest(entry: Entry, system: Equations) -> Rest:
    n = len(system.states)
    shape = entry["shape"].packed("<f8", n * n + 1)
    if len(shape) != n * n or not np.abs(shape).max() < 1e50:
        entry["shape"].fail("not a square matrix of numbers below 1e50, with a row per state")
    return Rest(
        signs=_signs(entry["signs"], system),
        shape=shape.reshape(n, n),
        growth=_float(entry["growth"]),
        noise=_positive(entry["noise"]),
        radius=_positive(entry["radius"]),
    )


def _leg(entry: Entry, system: Equations) -> Step:
    step = _step(entry, system)
    if len(step.duration) > 1 or not step.duration[0] > 0:
        entry["duration"].fail("not one positive number")
    return step


def _step(entry: Entry, system: Equations) -> Step:
    rows, columns, shape_rows, shape_columns = entry["sizes"].integers(4, 4, 1, MOST_SIZE)
    if min(rows, shape_rows) < 2:
        entry["sizes"].fail("fewer than two coefficients in the time")
    return Step(
        signs=_signs(entry["signs"], system),
        duration=_floats(entry["duration"].items(columns, 1)),
        growth=_float(entry["growth"]),
        noise=_positive(entry["noise"]),
        sizes=(rows, columns, shape_rows, shape_columns),
        goal=entry["goal"].integer(-300, 300),
    )


def _pieces(parent: Entry, system: Equations, depth: int) -> tuple[Piece, ...]:
    limits.at_most(depth, 2 * limits.NESTING, "the depth of a fault's pieces")
    return tuple(_piece(entry, system, depth) for entry in parent["pieces"].items(_MOST))


def _piece(entry: Entry, system: Equations, depth: int) -> Piece:
    low, high = (end.rational() for end in entry["portion"].items(2, 2))
    if not -1 <= low < high <= 1:
        entry["portion"].fail("not an interval within [-1, 1]")
    flat = entry.optional("flat", lambda end: end.text(("low", "high")))
    return Piece(
        portion=Portion(low, high, _FLAT[flat]),
        steps=tuple(_step(step, system) for step in entry["steps"].items(_MOST)),
        parts=_pieces(entry, system, depth + 1),
        region=entry.optional("region", lambda number: number.integer(0, _MOST)),
    )


def _signs(entry: Entry, system: Equations) -> Signs:
    text = entry.text()
    if len(text) != len(system.kinks) or not set(text) <= {"+", "-"}:
        entry.fail("not one + or - for each kink")
    return tuple(1 if sign == "+" else -1 for sign in text)


def _float(entry: Entry) -> float:
    """A rational that a float holds exactly."""
    value = entry.rational()
    if not abs(value) < 1e50 or float(value) != value:
        entry.fail("not a 64-bit float below 1e50")
    return float(value)


def _floats(entries: list[Entry]) -> Array:
    return np.array([_float(entry) for entry in entries])


def _positive(entry: Entry) -> float:
    if not (value := _float(entry)) > 1e-50:
        entry.fail("not above 1e-50")
    return value
