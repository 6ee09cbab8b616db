"""The elementary functions. One entry holds all that the kernel knows about a function.

A new function needs an entry here, and one in sosroa/model/operators.py for its untrusted forms.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from flint import arb, arb_series

from sosroa.kernel.arithmetic.balls import Number, interval
from sosroa.kernel.arithmetic.budget import spend

# Builds an expression from the argument x, with arithmetic and with f(name, argument) for a call.
Rule = Callable[[Any, Callable[[str, Any], Any]], Any]

NAN = arb("nan")


@dataclass(frozen=True)
class Domain:
    """The function is used only where `guard` is not zero, or is positive."""

    guard: Rule
    positive: bool
    closed: bool = False  # whether the guard of a constant may be zero


@dataclass(frozen=True)
class Operator:
    """A function phi of one argument. A proof that needs a part which is missing is rejected."""

    name: str
    spellings: tuple[str, ...] = ()  # by which a text may call it
    domain: Domain | None = None
    written_as: Rule | None = None  # what the parser puts in its place
    parity: int = 0  # 1 if it is even, -1 if it is odd
    exact: Mapping[int, int] = field(default_factory=dict)  # some of its whole values
    derivative: Rule | None = None

    # An enclosure on a ball, which is not finite unless phi is defined on all of it.
    ball: Callable[[Number], Number] = lambda x: NAN
    # The same for the power series x + t, whose coefficients are then phi^(k)(x) / k!.
    series: Callable[[Any], Any] | None = None

    # For Chebyshev models: a bound on |phi| for left <= Re z <= right and |Im z| <= height, which
    # is nan unless phi is analytic there.
    modulus: Callable[[Number, Number, Number], Number] = lambda left, right, height: NAN
    relative: bool = False  # whether tiny values must keep their relative accuracy

    # For sector proofs, one of these: phi is convex or concave on any interval where it is
    # defined, or this bounds |phi'''| on the real line.
    bends_one_way: bool = False
    third_derivative: int | None = None

    # For cells: whether phi rises on the whole line, and stays within [-2, 2].
    saturates: bool = False

    # For tubes: a bound on |phi'| on a complex box, not finite if that meets a pole or a cut.
    slope: Callable[[Any], Number] = lambda z: NAN


def _positive(closed: bool = False) -> Domain:
    return Domain(lambda x, f: x, positive=True, closed=closed)


_WITHIN_ONE = Domain(lambda x, f: 1 - x**2, positive=True, closed=True)


def _arcsine(x: Any, f: Any) -> Any:
    return f("atan", x / f("sqrt", 1 - x**2))


def _tanh_modulus(left: Number, right: Number, height: Number) -> Number:
    # |tanh z|^2 = (sinh^2 x + sin^2 y) / (sinh^2 x + cos^2 y), and the poles have x = 0.
    if left > 0.1:
        return left.coth()
    if right < -0.1:
        return (-right).coth()
    return 1 / height.cos() if height < arb.pi() / 2 else NAN


def _log_modulus(left: Number, right: Number, height: Number) -> Number:
    if not left > 0:
        return NAN
    return abs(left.log()) + abs((right + height).log()) + arb.pi() / 2


def _inverse_modulus(left: Number, right: Number, _: Number) -> Number:
    if left > 0:
        return 1 / left
    return -1 / right if right < 0 else NAN


def _sign(x: Number) -> Number:
    """At a kink, abs has every slope from -1 to 1."""
    if x > 0:
        return arb(1)
    return arb(-1) if x < 0 else interval(-1, 1)


def _sinc(n: int) -> Operator:
    """h_n(x) = 0F1(; n + 3/2; -x^2/4). h_0 is sin(x)/x, and h_n' = -x h_(n+1) / (2n + 3).

    So no derivative divides by x. By Poisson's integral h_n(z) is a mean of cos(z s) over
    -1 <= s <= 1, and so it and all its derivatives are at most cosh(Im z) in size.
    """
    return Operator(
        f"sinc{n or ''}",
        spellings=() if n else ("sinc",),
        parity=1,
        exact={0: 1},
        derivative=(lambda x, f: -x * f(f"sinc{n + 1}", x) / (2 * n + 3)) if n < 11 else None,
        ball=lambda x: _sinc_coefficients(n, arb(x), 1)[0],
        series=lambda t: arb_series(_sinc_coefficients(n, t[0], t.prec), prec=t.prec),
        modulus=lambda left, right, height: height.cosh(),
        third_derivative=None if n else 1,
        slope=lambda z: z.imag.cosh(),
    )


def _sinc_coefficients(n: int, x: Number, count: int) -> list[Number]:
    """h_n^(k)(x) / k! for k < count: those at the ball's middle, widened by its radius."""
    if not x.is_finite():
        return [NAN] * count
    middle = x.mid()
    exact: list[Number] = []  # of h_m, for m falling to n
    for m in reversed(range(n, n + count)):
        spend(100_000)
        times_x = [middle * c + before for c, before in zip(exact, [0, *exact], strict=False)]
        integral = [-c / ((2 * m + 3) * k) for k, c in enumerate(times_x, 1)]
        exact = [(-middle * middle / 4).hypgeom_0f1(arb(m + 1.5)), *integral]
    widened = [c + arb(0, x.rad()) / math.factorial(k) for k, c in enumerate(exact)]
    return [c if c.rad() < 1 else interval(-1, 1) for c in widened]


_TABLE = [
    Operator(
        "sin",
        spellings=("sin",),
        parity=-1,
        derivative=lambda x, f: f("cos", x),
        ball=arb.sin,
        series=lambda t: t.sin(),
        modulus=lambda left, right, height: height.cosh(),
        third_derivative=2,
        slope=lambda z: z.imag.cosh(),
    ),
    Operator(
        "cos",
        spellings=("cos",),
        parity=1,
        derivative=lambda x, f: -f("sin", x),
        ball=arb.cos,
        series=lambda t: t.cos(),
        modulus=lambda left, right, height: height.cosh(),
        third_derivative=2,
        slope=lambda z: z.imag.cosh(),
    ),
    Operator(
        "tan",
        spellings=("tan",),
        domain=Domain(lambda x, f: f("cos", x), positive=False),
        written_as=lambda x, f: f("sin", x) / f("cos", x),
    ),
    Operator(
        "exp",
        spellings=("exp",),
        exact={0: 1},
        derivative=lambda x, f: f("exp", x),
        ball=arb.exp,
        series=lambda t: t.exp(),
        modulus=lambda left, right, height: right.exp() + 1e-200,
        relative=True,  # a tiny exp(-E/T) may stand beside a huge factor
        bends_one_way=True,
        slope=lambda z: z.real.exp(),
    ),
    Operator(
        "log",
        spellings=("log", "ln"),
        domain=_positive(),
        exact={1: 0},
        derivative=lambda x, f: x**-1,
        ball=arb.log,
        series=lambda t: t.log(),
        modulus=_log_modulus,
        bends_one_way=True,
        slope=lambda z: 1 / z.real.lower().max(0),
    ),
    Operator(
        "sqrt",
        spellings=("sqrt",),
        domain=_positive(closed=True),
        derivative=lambda x, f: f("sqrt", x) ** -1 / 2,
        ball=arb.sqrt,
        series=lambda t: t.sqrt(),
        modulus=lambda left, right, height: (right + height).sqrt() if left > 0 else NAN,
        bends_one_way=True,
        slope=lambda z: 0.5 / z.real.lower().sqrt(),
    ),
    Operator("sinh", ("sinh",), written_as=lambda x, f: (f("exp", x) - f("exp", -x)) / 2),
    Operator("cosh", ("cosh",), written_as=lambda x, f: (f("exp", x) + f("exp", -x)) / 2),
    Operator(
        "tanh",
        spellings=("tanh",),
        parity=-1,
        derivative=lambda x, f: 1 - f("tanh", x) ** 2,
        ball=arb.tanh,
        series=lambda t: 1 - 2 / ((2 * t).exp() + 1),
        modulus=_tanh_modulus,
        saturates=True,
        third_derivative=2,
        slope=lambda z: 1 / (z.imag.cos().abs_lower() ** 2 + z.real.abs_lower().sinh() ** 2),
    ),
    # These two stay in the graph only as constants.
    Operator(
        "asin",
        spellings=("asin", "arcsin"),
        domain=_WITHIN_ONE,
        written_as=lambda x, f: _arcsine(x, f) if x.symbols else f("asin", x),
        parity=-1,
        ball=arb.asin,
    ),
    Operator(
        "acos",
        spellings=("acos", "arccos"),
        domain=_WITHIN_ONE,
        written_as=lambda x, f: f("acos", -1) / 2 - _arcsine(x, f) if x.symbols else f("acos", x),
        exact={1: 0},
        ball=arb.acos,
    ),
    Operator(
        "atan",
        spellings=("atan", "arctan"),
        parity=-1,
        derivative=lambda x, f: (x**2 + 1) ** -1,
        ball=arb.atan,
        series=lambda t: t.atan(),
        modulus=lambda left, right, height: arb.pi() / 2 + height.atanh() if height < 1 else NAN,
        saturates=True,
        third_derivative=2,
        slope=lambda z: 1 / (1 - z.imag.abs_upper() ** 2).max(0),
    ),
    Operator(
        "abs",
        spellings=("abs", "Abs"),
        parity=1,
        derivative=lambda x, f: f("sign", x),
        ball=abs,
        bends_one_way=True,
    ),
    *map(_sinc, range(12)),
    # No text calls these two: one is the slope of abs, and the other stands for a quotient.
    Operator("sign", ball=_sign),
    Operator(
        "inverse",
        ball=lambda x: 1 / x,
        series=lambda t: 1 / t,
        modulus=_inverse_modulus,
        bends_one_way=True,
        slope=lambda z: 1 / z.abs_lower() ** 2,
    ),
]

OPERATORS = {operator.name: operator for operator in _TABLE}
SPELLINGS = {spelling: operator for operator in _TABLE for spelling in operator.spellings}


def apply(name: str, x: Number) -> Number:
    """The function of that name, on a ball."""
    return OPERATORS[name].ball(x)
