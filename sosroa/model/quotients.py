"""Advice on a quotient that is 0/0 at the equilibrium, though the rates have a limit there."""

from fractions import Fraction

from flint import arb

from sosroa.errors import plain
from sosroa.kernel.arithmetic.balls import rational
from sosroa.kernel.dynamics.equilibrium import Point
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.expr.enclosure import enclose, enclose_all
from sosroa.kernel.expr.graph import ONE, Node, factors_of, terms_of, walk
from sosroa.kernel.expr.parser import Guard
from sosroa.model.printing import text_of

_STEP = Fraction(1, 10**12)


def is_at_rest_in_the_limit(system: Equations, point: Point) -> bool:
    """Whether the rates are tiny on both sides of the point, along a direction of no meaning."""
    for sign in (1, -1):
        steps = (rational(sign * _STEP * (7 + k * k) / 7) for k in range(len(system.symbols)))
        beside = point | {x: point[x] + h for x, h in zip(system.symbols, steps, strict=True)}
        if not all(abs(arb(rate)) < 1e-5 for rate in enclose_all(system.field, beside)):
            return False
    return True


def removable_quotient(system: Equations, point: Point) -> str | None:
    """The cause and the remedy, if a denominator vanishes at a point that is at rest."""

    def vanishes(node: Node) -> bool:
        return bool(node.symbols) and bool(abs(arb(enclose(node, point))) < 1e-40)

    guards = [guard for guard in system.guards if guard.is_written and vanishes(guard.value)]
    if not guards or any(guard.positive for guard in guards):
        return None
    if not is_at_rest_in_the_limit(system, point):
        return None
    for quotient in (node for node in walk(system.field) if node.kind == "product"):
        below = [part for part, k in factors_of(quotient) if k < 0 and vanishes(part)]
        above = [part for part, k in factors_of(quotient) if k > 0 and vanishes(part)]
        for guard in (g for g in guards if any(part in walk([g.value]) for part in below)):
            for part in above:
                if advice := _by_sinc(system, quotient, part, guard):
                    return advice
    return (
        f"the quotient by {guards[0].text} is 0/0 at the equilibrium; cancel the common factor, or "
        "write the quotient's Taylor polynomial, and the proof is then about that model"
    )


def _by_sinc(system: Equations, quotient: Node, numerator: Node, guard: Guard) -> str | None:
    def text(node: Node) -> str:
        return guard.text if node is guard.value else plain(text_of(node, system.names), 200)

    def bracketed(node: Node) -> str:
        return text(node) if text(node).isidentifier() else f"({text(node)})"

    terms = dict(terms_of(numerator))
    wave = next(iter(terms))
    if numerator.kind == "sin":
        (u,) = numerator.parts
        written, ratio, rest = f"sin({text(u)})", u / guard.value, f"sinc({text(u)})"
        if any(x.kind == "cos" and x.parts == (u,) and k < 0 for x, k in factors_of(quotient)):
            written, rest = f"tan({text(u)})", f"{rest}/cos({text(u)})"
    elif wave.kind == "cos" and terms == {wave: terms[wave], ONE: -terms[wave]}:
        (u,) = wave.parts
        written, ratio = f"(1 - cos({text(u)}))", u * u / guard.value / 2
        rest = f"sinc({bracketed(u)}/2)^2"
    else:
        return None
    if any(k < 0 for node in walk([ratio]) for _, k in factors_of(node)):
        return None
    factor = "" if ratio is ONE else f"{bracketed(ratio)}*"
    return (
        f"{written}/{bracketed(guard.value)} is 0/0 at the equilibrium; write {factor}{rest} for "
        "it, which is the same function with that gap filled"
    )
