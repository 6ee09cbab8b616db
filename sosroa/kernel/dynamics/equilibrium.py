"""A rigorous enclosure of the equilibrium. Uncertain parameters are at their ranges' middles."""

from dataclasses import dataclass
from fractions import Fraction

from flint import arb_mat, fmpq

from sosroa.kernel.arithmetic.balls import Number, interval, rational
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.errors import require
from sosroa.kernel.expr.enclosure import enclose, enclose_all
from sosroa.kernel.expr.graph import ZERO, Node, lowered, number, substitute
from sosroa.kernel.expr.parser import Guard

Point = dict[Node, Number]


@dataclass(frozen=True)
class Equilibrium:
    """x* is the one zero of f within `radius` of `centre`; with radius 0 it is the centre."""

    centre: tuple[Fraction, ...]
    radius: tuple[Fraction, ...]


def middles(system: Equations) -> Point:
    ranges = zip(system.axes[len(system.symbols) :], system.ranges, strict=True)
    return {p: rational((low + high) / 2) for p, (low, high) in ranges}


def slopes(system: Equations, point: Point) -> arb_mat:
    """An enclosure of the Jacobian on the balls of `point`."""
    n = len(system.symbols)
    spend(1000 * n * n + 200 * n**3)  # and the few matrix products that follow
    return arb_mat(n, n, enclose_all([entry for row in system.jacobian for entry in row], point))


def value_at(node: Node, point: Point) -> Number:
    """Like `enclose`, after the exact coordinates have been put in: sin(asin(r) + 0) is r."""
    exact = {x: number(point[x]) for x in node.symbols if isinstance(point[x], fmpq)}
    return enclose(substitute([node], exact)[0], point)


def sign_at(guard: Guard, point: Point) -> int:
    """The sign that a guard has at `point`, and must keep."""
    value = enclose(guard.value, point)
    require(
        value > 0 or (value < 0 and not guard.positive),
        f"an expression is not smooth at the equilibrium, because of {guard.text}",
    )
    return 1 if value > 0 else -1


def enclosure(system: Equations, equilibrium: Equilibrium) -> Point:
    """Each coordinate of x*, exact or as a ball, once x* is proved to exist."""
    states = system.symbols
    centre = dict(zip(states, map(rational, equilibrium.centre), strict=True)) | middles(system)
    radii = dict(zip(states, map(rational, equilibrium.radius), strict=True))
    is_exact = not any(equilibrium.radius)
    point = dict(centre)
    if not is_exact:
        point |= {x: centre[x] + interval(-r, r) for x, r in radii.items()}
    for guard in system.guards:
        sign_at(guard, point)
    if is_exact:
        is_at_rest = all(value_at(f, centre) == 0 for f in system.field)
        require(is_at_rest, "f is not zero at the equilibrium")
        return centre
    _check_krawczyk(system, centre, radii, point)
    return point | _exact_coordinates(system, centre, radii)


def _check_krawczyk(system: Equations, centre: Point, radii: Point, box: Point) -> None:
    """If -Y f(c) + (I - Y J(X)) (X - c) lies strictly inside X - c, for any matrix Y, then f has
    exactly one zero in the box X."""
    slope = slopes(system, box)
    identity = arb_mat([[int(x is y) for x in radii] for y in radii])
    inverse = slope.mid().solve(identity, nonstop=True, algorithm="approx").mid()
    residual = arb_mat([[value] for value in enclose_all(system.field, centre)])
    spread = arb_mat([[interval(-r, r)] for r in radii.values()])
    image = (identity - inverse * slope) * spread - inverse * residual
    require(
        all(abs(image[i, 0]) < r for i, r in enumerate(radii.values())),
        "no unique equilibrium is proved to lie in the stated enclosure",
    )


def _exact_coordinates(system: Equations, centre: Point, radii: Point) -> Point:
    """An equation such as w - 1 = 0 fixes its state exactly, which LaSalle's condition needs."""
    exact = {}
    for f in lowered(system.field) if system.has_products else system.field:
        if len(f.symbols) != 1 or not f.symbols <= radii.keys():
            continue
        (x,) = f.symbols
        rise = f.diff(x)
        if rise.symbols or rise is ZERO:  # f is no sloping line
            continue
        root = enclose(-substitute([f], {x: ZERO})[0] / rise, {})
        is_near = isinstance(root, fmpq) and abs(root - centre[x]) <= radii[x]
        if is_near and enclose(f, {x: root}) == 0:
            exact[x] = root
    return exact
