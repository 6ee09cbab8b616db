"""A fault: its statement is proved directly, by tubes that end in the file's sets.

A module imports only those listed before it: series, formulas, steps, routes, carrying.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from second.algebraic import solve_algebraic
from second.boxes import Box
from second.calculus import derivative
from second.claims import Region
from second.elementary import sqrt
from second.errors import CannotJudge, Rejected, require
from second.expressions import Reading
from second.intervals import enclose, ends
from second.matrices import is_definite
from second.polynomials import Poly
from second.symbolic import value
from second.system import System
from second.tubes.carrying import Carrier
from second.tubes.routes import covering_routes
from second.tubes.series import ONE, ball, constant
from second.tubes.steps import DEGREE, Field, Norm, front_of


def short(x: Any) -> Fraction:
    return Fraction(float(ends(x)[0]))


def norm_of(v: Poly, ball_box: Box) -> Norm:
    """Any norm is sound. This is that of V's Hessian, scaled so that its unit ball fits the box."""
    n = range(len(ball_box))
    rest = [[short(value(derivative(derivative(v, i), j).at_zero())) for j in n] for i in n]
    if not is_definite(rest):
        rest = [[(i == j) / ball_box[i][1] ** 2 for j in n] for i in n]
    factor = []
    for i in n:  # Cholesky's method
        root, top = short(sqrt(enclose(rest[i][i]))), rest[i]
        factor.append([x / root for x in top])
        rest = [[x - row[i] * t / top[i] for x, t in zip(row, top, strict=True)] for row in rest]
    pairs = zip(Norm(factor).reaches, ball_box, strict=True)
    scale = max(reach / (high * ONE) for reach, (_, high) in pairs)
    return Norm([[short(x * scale) for x in row] for row in factor])


def field_during(system: System, fault: Any, norm: Norm) -> Field:
    reading = system.reading("values")
    try:
        solve_algebraic(reading, system.algebraic)
        rates = [reading.read(text) for text in system.by_state(fault, "dynamics")]
        return Field(rates, reading.guards, norm)
    except Rejected as error:  # Each atom is measured from its value at 0.
        raise CannotJudge("a fault that is not defined at the equilibrium") from error


def verify_fault(system: System, fault: Any, sets: Sequence[Region], ball_box: Box) -> None:
    """The sets, of which S2 is the first, are known to converge."""
    require(not system.ranges, "a fault with uncertain parameters", CannotJudge)
    routes = covering_routes(fault)
    norm = norm_of(sets[0].function.value, ball_box)
    points = [Reading(system.scope, {}, {}).read(text) for text in system.by_state(fault, "start")]
    offsets = [x - system.values[y].at_zero() for x, y in zip(points, system.states, strict=True)]
    start = front_of([constant(ball(value(y)), DEGREE) for y in offsets], 0, norm)
    after = Field(system.rates, system.guards, norm)
    carrier = Carrier(field_during(system, fault, norm), after, start, sets)
    # Most false statements fail at an end, where one solution shows it far sooner than halving.
    carrier.carry(routes[-1], 1, 1)
    carrier.carry(routes[0], -1, -1)
    for route in reversed(routes):
        carrier.carry(route)
