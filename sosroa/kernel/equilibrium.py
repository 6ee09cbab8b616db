"""A rigorous enclosure of the equilibrium."""

from dataclasses import dataclass
from fractions import Fraction

import sympy
from flint import arb_mat, fmpq

from sosroa.errors import require
from sosroa.kernel.balls import Number, enclose, interval, rational
from sosroa.kernel.parser import Guard
from sosroa.model.system import System, field_of, symbols_of

Point = dict[sympy.Symbol, Number]


@dataclass(frozen=True)
class Equilibrium:
    """x* is the one zero of f within `radius` of `centre`; with radius 0 it is the centre."""

    centre: tuple[Fraction, ...]
    radius: tuple[Fraction, ...]


def jacobian(system: System) -> list[list[sympy.Expr]]:
    return [[rate.value.diff(x) for x in symbols_of(system)] for rate in field_of(system)]


def value_at(expression: sympy.Expr, point: Point) -> Number:
    """Like `enclose`, after sympy has used the exact coordinates: sin(asin(r) + 0) is r."""
    exact = {x: sympy.Rational(int(v.p), int(v.q)) for x, v in point.items() if isinstance(v, fmpq)}
    return enclose(expression.xreplace(exact), point)


def sign_at(guard: Guard, point: Point) -> int:
    """The sign that a guard has at `point`, and must keep."""
    value = enclose(guard.value, point)
    require(
        value > 0 or (value < 0 and not guard.positive),
        f"an expression is not smooth at the equilibrium, because of {guard.value}",
    )
    return 1 if value > 0 else -1


def enclosure(system: System, equilibrium: Equilibrium) -> Point:
    """Each coordinate of x*, exact or as a ball, once x* is proved to exist."""
    states, field = symbols_of(system), [rate.value for rate in field_of(system)]
    centre = dict(zip(states, map(rational, equilibrium.centre), strict=True))
    radii = [rational(r) for r in equilibrium.radius]
    point = centre
    if any(equilibrium.radius):
        point = {x: centre[x] + interval(-r, r) for x, r in zip(states, radii, strict=True)}
    for rate in field_of(system):
        for guard in rate.guards:
            sign_at(guard, point)
    if not any(equilibrium.radius):
        require(all(value_at(f, centre) == 0 for f in field), "f is not zero at the equilibrium")
        return centre

    # Krawczyk: if -Y f(c) + (I - Y J(X)) (X - c) lies strictly inside X - c, for any matrix Y,
    # then f has exactly one zero in the box X.
    slope = arb_mat([[enclose(entry, point) for entry in row] for row in jacobian(system)])
    identity = arb_mat([[int(x == y) for x in states] for y in states])
    inverse = slope.mid().solve(identity, nonstop=True, algorithm="approx").mid()
    residual = arb_mat([[enclose(f, centre)] for f in field])
    spread = arb_mat([[interval(-r, r)] for r in radii])
    image = (identity - inverse * slope) * spread - inverse * residual
    require(
        all(abs(image[i, 0]) < r for i, r in enumerate(radii)),
        "no unique equilibrium is proved to lie in the stated enclosure",
    )

    # An equation such as w - 1 = 0 fixes its state exactly, which LaSalle's condition needs.
    for f in field:
        if len(f.free_symbols) == 1:
            (x,) = f.free_symbols
            if not f.diff(x).free_symbols:
                root = enclose(-f.xreplace({x: sympy.S.Zero}) / f.diff(x), {})
                # Beyond a guard's zero f may be another line, so the root must be checked.
                if isinstance(root, fmpq) and abs(root - centre[x]) <= radii[states.index(x)]:
                    point[x] = root if enclose(f, {x: root}) == 0 else point[x]
    return point
