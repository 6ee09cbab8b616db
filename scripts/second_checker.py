"""A second checker of sosroa certificates, on the standard library alone.

    python scripts/second_checker.py CERT.json

exits with 0 (accepted), 1 (rejected), 2 (malformed) or 3 (cannot judge), and prints the reason.

It was written from docs/certificate-format.md without sight of sosroa's code, so that the two
checkers are unlikely to share a mistake. Every number is a rational or an interval that is rounded
outward; no step uses floating point. "Rejected" means that a condition or a proof in the file
fails, not that its statement is false.

It covers smooth systems, with the proofs sos, subdivision, split, multiply, bound, linearisation
and ellipsoids. It cannot judge kinks, uncertain parameters, algebraic variables, sector proofs,
faults or version 1. It has no budget of work, so a large file may take very long.
"""

from __future__ import annotations

import base64
import json
import math
import re
import struct
import sys
import unicodedata
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, lru_cache, reduce
from itertools import count, islice, product
from pathlib import Path
from typing import Any

EXIT_CODES = {"accepted": 0, "rejected": 1, "malformed": 2, "cannot judge": 3}


class Rejected(Exception):
    """A condition of the format fails."""


class Undefined(Rejected):
    """A function's argument is not shown to be inside its domain."""


class Malformed(Exception):
    """The file is not a certificate."""


class CannotJudge(Exception):
    """The file needs something that this checker lacks."""


def require(condition: object, reason: str, error: type[Exception] = Rejected) -> None:
    if not condition:
        raise error(reason)


# --- Intervals ----------------------------------------------------------------------------------

BITS = 400
UNIT = 1 << BITS


class Interval:
    """The reals from low / UNIT to high / UNIT, for integers low and high."""

    __slots__ = ("high", "low")

    def __init__(self, low: int, high: int) -> None:
        self.low, self.high = low, high

    def __add__(self, other: Number) -> Interval:
        other = enclose(other)
        return Interval(self.low + other.low, self.high + other.high)

    def __neg__(self) -> Interval:
        return Interval(-self.high, -self.low)

    def __sub__(self, other: Number) -> Interval:
        return self + -other

    def __rsub__(self, other: Number) -> Interval:
        return -self + other

    def __mul__(self, other: Number) -> Interval:
        b = enclose(other)
        ends = (self.low * b.low, self.low * b.high, self.high * b.low, self.high * b.high)
        return Interval(min(ends) >> BITS, -(-max(ends) >> BITS))

    def __truediv__(self, other: Number) -> Interval:
        b = enclose(other)
        require(b.low > 0 or b.high < 0, "a denominator may be zero", Undefined)
        ends = [(x << BITS) // y for x in (self.low, self.high) for y in (b.low, b.high)]
        return Interval(min(ends), max(ends) + 1)

    def __rtruediv__(self, other: Number) -> Interval:
        return enclose(other) / self

    def __pow__(self, exponent: int) -> Interval:
        result = math.prod([self] * exponent, start=enclose(1))
        return result if exponent % 2 else Interval(max(result.low, 0), result.high)

    __radd__ = __add__
    __rmul__ = __mul__

    def size(self) -> int:
        """The largest absolute value, times UNIT."""
        return max(-self.low, self.high)

    def either_sign(self) -> Interval:
        return Interval(-self.size(), self.size())

    def middle(self) -> Interval:
        return Interval((self.low + self.high) // 2, (self.low + self.high) // 2)


Number = int | Fraction | Interval


def enclose(x: Number) -> Interval:
    if isinstance(x, Interval):
        return x
    low, rest = divmod(x.numerator << BITS, x.denominator)
    return Interval(low, low + (rest != 0))


def hull(*numbers: Number) -> Interval:
    return Interval(min(enclose(x).low for x in numbers), max(enclose(x).high for x in numbers))


def is_positive(x: Number) -> bool:
    return x.low > 0 if isinstance(x, Interval) else x > 0


def size(x: Number) -> Fraction:
    return Fraction(x.size(), UNIT) if isinstance(x, Interval) else Fraction(abs(x))


def series(terms: Iterable[Interval]) -> Interval:
    """The sum of a series whose tails are at most twice their first terms, once those are tiny."""
    total = enclose(0)
    for term in terms:
        if term.size() < 256:
            break
        total += term
    return total + 2 * term.either_sign()


def exponential_terms(x: Interval) -> Iterator[Interval]:
    term = enclose(1)
    for k in count(1):
        yield term
        term = term * x / k


def odd_terms(x: Interval, ratio: Interval) -> Iterator[Interval]:
    """x ratio^k / (2k + 1): the series of atan for ratio = -x^2, and of atanh for x^2."""
    for k in count():
        yield x / (2 * k + 1)
        x = x * ratio


def sqrt(x: Interval) -> Interval:
    require(x.low >= 0, "the argument of sqrt may be negative", Undefined)
    return Interval(math.isqrt(x.low << BITS), math.isqrt(x.high << BITS) + 1)


def exp(x: Interval) -> Interval:
    require(x.size() < 10**4 * UNIT, "exp of a huge number", CannotJudge)
    return exp(x / 2) ** 2 if x.size() > UNIT else series(exponential_terms(x))


def log(x: Interval) -> Interval:
    require(x.low > 0, "the argument of log may not be positive", Undefined)
    z = (x - 1) / (x + 1)
    return 2 * log(sqrt(x)) if z.size() > UNIT // 8 else 2 * series(odd_terms(z, z * z))


def atan(x: Interval) -> Interval:
    if x.size() > UNIT // 8:
        return 2 * atan(x / (1 + sqrt(1 + x**2)))
    return series(odd_terms(x, -x * x))


PI = 4 * atan(enclose(1))


def sin(x: Interval) -> Interval:
    x = x - 2 * PI * ((x / (2 * PI) + Fraction(1, 2)).low >> BITS)
    require(x.size() < 4 * UNIT, "sin of a huge number", CannotJudge)
    odd = islice(exponential_terms(x), 1, None, 2)
    return series(-term if k % 2 else term for k, term in enumerate(odd))


INCREASING: dict[str, Callable[[Interval], Interval]] = {
    "sqrt": sqrt,
    "exp": exp,
    "log": log,
    "atan": atan,
    "tanh": lambda x: 1 - 2 / (exp(2 * x) + 1),
    "sinh": lambda x: (exp(x) - exp(-x)) / 2,
    "asin": lambda x: 2 * atan(x / (1 + sqrt(1 - x**2))),
}


@lru_cache(maxsize=1 << 14)
def at_point(name: str, scaled: int) -> Interval:
    return (sin if name == "sin" else INCREASING[name])(Interval(scaled, scaled))


def image(name: str, x: Interval) -> Interval:
    """An enclosure of the function's values on an interval of any width."""
    if name == "inverse":
        return 1 / x
    if name == "cos":
        return image("sin", x + PI / 2)
    if name == "cosh":
        return sqrt(1 + image("sinh", x) ** 2)
    values: list[Number] = [at_point(name, x.low), at_point(name, x.high)]
    if name == "sin":
        # The extreme value (-1)^k is taken at pi/2 + k pi.
        turns = x / PI - Fraction(1, 2)
        inside = range(-(-turns.low >> BITS), (turns.high >> BITS) + 1)
        values += [-1 if k % 2 else 1 for k in inside[:2]]
    return hull(*values)


def taylor_coefficients(name: str, x: Interval, degree: int) -> list[Interval]:
    """Enclosures of the k-th derivative over k!, for all points of x and k up to the degree."""
    c = [image(name, x)]
    for k in range(1, degree + 1):
        if name == "exp":
            c.append(c[-1] / k)
        elif name in ("sin", "cos", "sinh", "cosh") and k == 1:
            slope = image({"sin": "cos", "cos": "sin", "sinh": "cosh", "cosh": "sinh"}[name], x)
            c.append(-slope if name == "cos" else slope)
        elif name in ("sin", "cos", "sinh", "cosh"):
            c.append(c[-2] / (k * (k - 1)) * (-1 if name in ("sin", "cos") else 1))
        elif name == "inverse":
            c.append(-c[-1] / x)
        elif name == "log":
            c.append(-((-1 / x) ** k) / k)
        elif name == "sqrt":
            c.append(c[-1] / x * Fraction(3 - 2 * k, 2 * k))
        elif name == "tanh":  # from T' = 1 - T^2
            c.append((int(k == 1) - sum(c[j] * c[k - 1 - j] for j in range(k))) / enclose(k))
        else:  # The k-th derivative of A = atan is (k - 1)! cos(A)^k sin(k (A + pi/2)).
            c.append((1 / sqrt(1 + x**2)) ** k * image("sin", k * (c[0] + PI / 2)) / k)
    return c


def is_definite(matrix: list[list[Number]]) -> bool:
    """Whether every symmetric matrix with entries in these is positive definite."""
    while matrix:
        (pivot, *top), *rows = matrix
        if not is_positive(pivot):
            return False
        scale = Fraction(1) / pivot
        matrix = [[x - r[0] * t * scale for x, t in zip(r[1:], top, strict=True)] for r in rows]
    return True


def inverse(matrix: list[list[Fraction]]) -> list[list[Fraction]]:
    n = len(matrix)
    rows = [[*row, *(Fraction(i == j) for j in range(n))] for i, row in enumerate(matrix)]
    for i in range(n):
        best = max(range(i, n), key=lambda k: abs(rows[k][i]))
        rows[i], rows[best] = rows[best], rows[i]
        require(rows[i][i], "a matrix is singular")
        top = [x / rows[i][i] for x in rows[i]]
        rows = [[x - row[i] * t for x, t in zip(row, top, strict=True)] for row in rows]
        rows[i] = top
    return [row[n:] for row in rows]


# --- Polynomials --------------------------------------------------------------------------------

# The sorted names of a product's factors, with repeats. A name's first letter gives its kind:
# y is an offset, t and v are a proof's variables, c is a real constant, and a is an atom.
Monomial = tuple[str, ...]


class Poly:
    """A polynomial. An interval coefficient may stand for a different number at each point."""

    def __init__(self, terms: Iterable[tuple[Monomial, Number]] = ()) -> None:
        total: dict[Monomial, Number] = {}
        for m, c in terms:
            total[m] = total[m] + c if m in total else c
        self.terms = {m: c for m, c in total.items() if isinstance(c, Interval) or c}

    def __iter__(self) -> Iterator[tuple[Monomial, Any]]:
        return iter(self.terms.items())

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __add__(self, other: Poly | Number) -> Poly:
        return Poly([*self, *poly(other)])

    def __neg__(self) -> Poly:
        return Poly((m, -c) for m, c in self)

    def __sub__(self, other: Poly | Number) -> Poly:
        return self + -other

    def __rsub__(self, other: Number) -> Poly:
        return -self + other

    def __mul__(self, other: Poly | Number) -> Poly:
        right = poly(other)
        return Poly((tuple(sorted(m + n)), c * d) for m, c in self for n, d in right)

    def __pow__(self, exponent: int) -> Poly:
        require(0 <= exponent <= 1000, "a huge power", CannotJudge)
        return math.prod([self] * exponent, start=poly(1))

    __radd__ = __add__
    __rmul__ = __mul__

    def names(self) -> set[str]:
        return {name for m in self.terms for name in m}

    def rational(self) -> Fraction | None:
        return None if self.names() else Fraction(self.terms.get((), 0))

    def at_zero(self) -> Poly:
        """The value at the equilibrium, where offsets and atoms vanish."""
        return Poly((m, c) for m, c in self if all(name[0] == "c" for name in m))

    def varying(self) -> Poly:
        return self - self.at_zero()

    def by_powers(self, name: str) -> dict[int, Poly]:
        groups = defaultdict(list)
        for m, c in self:
            groups[m.count(name)].append((tuple(x for x in m if x != name), c))
        return {k: Poly(terms) for k, terms in groups.items()}

    def substitute(self, values: dict[str, Poly]) -> Poly:
        """Replace names in turn. No value may hold a name that is replaced."""
        result = self
        for name, value in values.items():
            groups, power, terms = result.by_powers(name), poly(1), []
            for k in range(max(groups, default=0) + 1):
                power = power * value if k else power
                terms += groups.get(k, Poly()) * power
            result = Poly(terms)
        return result


def poly(x: Poly | Number) -> Poly:
    return x if isinstance(x, Poly) else Poly([((), x)])


def symbol(name: str) -> Poly:
    return Poly([((name,), 1)])


def total(parts: Iterable[Poly]) -> Poly:
    return Poly(term for part in parts for term in part)


def quotient(p: Poly, divisor: Poly) -> Poly | None:
    """p / divisor if that is a polynomial, by long division in a graded order."""

    def leading(q: Poly) -> tuple[Monomial, Any]:
        return max(q, key=lambda term: (len(term[0]), term[0]))

    (n, d), result = leading(divisor), Poly()
    while p:
        m, c = leading(p)
        if Counter(n) - Counter(m):
            return None
        term = Poly([(tuple(sorted((Counter(m) - Counter(n)).elements())), Fraction(c) / d)])
        result, p = result + term, p - term * divisor
    return result


# --- Real functions of the offsets --------------------------------------------------------------
#
# A function is a polynomial with rational coefficients in offsets, constants and atoms. The atom
# of a call g(u) is g(u) - g(u at 0), so that what vanishes at the equilibrium does so exactly.
# Equal calls share a name, and cancel. A name's entry depends only on its key, so the tables may
# outlive a certificate.

NAMES: dict[object, str] = {}
CONSTANTS: dict[str, Interval] = {}
CALLS: dict[str, tuple[str, Poly]] = {}

Box = tuple[tuple[Fraction, Fraction], ...]


def constant(key: object, enclosure: Interval) -> Poly:
    name = NAMES.setdefault(key, f"c{len(NAMES)}")
    CONSTANTS[name] = enclosure
    return symbol(name)


def named_call(function: str, u: Poly) -> Poly:
    """The constant g(u), or the atom of g(u) if u varies."""
    key = (function, frozenset(u))
    if u.varying():
        result = symbol(NAMES.setdefault(key, f"a{len(NAMES)}"))
    else:
        result = constant(key, image(function, enclose(value(u))))
    CALLS[NAMES[key]] = (function, u)
    return result


PI_SYMBOL = constant("pi", PI)
HALF = Fraction(1, 2)
SINES_OF_SIXTHS = {0: 0, 1: HALF, 3: 1, 5: HALF, 6: 0, 7: -HALF, 9: -1, 11: -HALF}


def value(p: Poly, box: Box = ()) -> Number:
    """An enclosure of p on the box, which a constant does not need."""

    def of(name: str) -> Number:
        if name[0] == "c":
            return CONSTANTS[name]
        if name[0] == "y":
            low, high = box[int(name[1:])]
            return low if low == high else hull(low, high)
        function, u = CALLS[name]
        return image(function, enclose(value(u, box))) - value(call(function, u.at_zero()))

    known = {name: of(name) for name in p.names()}
    return sum(math.prod((known[x] ** k for x, k in Counter(m).items()), start=c) for m, c in p)


def sign(p: Poly) -> int:
    """The sign of a constant."""
    x = value(p)
    result = is_positive(x) - is_positive(-x)
    require(result or not p, "a constant is too near zero to tell its sign", CannotJudge)
    return result


def exact_call(function: str, u: Poly) -> Poly | None:
    """g(u) for a constant u, if an identity gives it."""
    r = u.rational()
    if function in ("sin", "cos"):
        sixths = quotient(6 * u, PI_SYMBOL)
        if sixths is not None and (k := sixths.rational()) is not None:
            known = SINES_OF_SIXTHS.get((k + 3 * (function == "cos")) % 12)
            return None if known is None else poly(known)
        for name in u.names():
            if name in CALLS and CALLS[name][0] == "asin":
                # u is asin(s), or acos(s) = pi/2 - asin(s), or the negative of either.
                s = CALLS[name][1]
                for side in (1, -1):
                    if function == "sin" and not u - side * symbol(name):
                        return side * s
                    for turn in (1, -1):
                        if function == "cos" and not turn * u + side * symbol(name) - (
                            PI_SYMBOL * HALF
                        ):
                            return side * s
    if r is None:
        return None
    if function == "inverse":
        require(r, "a division by zero", Undefined)
        return poly(1 / r)
    if function == "sqrt" and r >= 0:
        root = Fraction(math.isqrt(r.numerator), math.isqrt(r.denominator))
        return poly(root) if root * root == r else None
    if function == "log":
        return Poly() if r == 1 else None
    if function == "asin" and abs(r) == 1:
        return PI_SYMBOL * (r / 2)
    return poly(int(function in ("exp", "cosh"))) if r == 0 else None


def plain_call(function: str, u: Poly) -> Poly:
    """g(u), without the addition formulas."""
    if not u.varying() and (exact := exact_call(function, u)) is not None:
        return exact
    if u and u.terms[max(u.terms)] < 0:
        if function in ("sin", "tanh", "atan", "asin", "sinh"):
            return -plain_call(function, -u)
        if function in ("cos", "cosh"):
            return plain_call(function, -u)
    result = named_call(function, u)
    return result + plain_call(function, u.at_zero()) if u.varying() else result


def call(function: str, u: Poly) -> Poly:
    """g(u). In a sine or cosine, each rational multiple of an offset becomes its own argument."""
    if function not in ("sin", "cos") or not u.varying():
        return plain_call(function, u)
    lines = [Poly([(m, c)]) for m, c in u if len(m) == 1 and m[0][0] == "y"]
    s, c = Poly(), poly(1)
    for part in (u.at_zero(), *lines, u.varying() - total(lines)):
        ds, dc = plain_call("sin", part), plain_call("cos", part)
        s, c = s * dc + c * ds, c * dc - s * ds
    return s if function == "sin" else c


SLOPES: dict[str, Callable[[Poly], Poly]] = {
    "sin": lambda u: call("cos", u),
    "cos": lambda u: -call("sin", u),
    "sinh": lambda u: call("cosh", u),
    "cosh": lambda u: call("sinh", u),
    "exp": lambda u: call("exp", u),
    "log": lambda u: call("inverse", u),
    "sqrt": lambda u: call("inverse", call("sqrt", u)) * HALF,
    "atan": lambda u: call("inverse", 1 + u * u),
    "tanh": lambda u: 1 - call("tanh", u) ** 2,
    "inverse": lambda u: -(call("inverse", u) ** 2),
}


def derivative(p: Poly, axis: int) -> Poly:
    result = Poly()
    for name in p.names():
        inner = poly(int(name == f"y{axis}"))
        if name[0] == "a":
            function, u = CALLS[name]
            inner = SLOPES[function](u) * derivative(u, axis)
        if inner:
            parts = p.by_powers(name).items()
            result += inner * total(k * q * symbol(name) ** (k - 1) for k, q in parts if k)
    return result


def axes_of(p: Poly) -> set[int]:
    own = {int(name[1:]) for name in p.names() if name[0] == "y"}
    return own.union(*(axes_of(CALLS[name][1]) for name in p.names() if name[0] == "a"))


def without_constants(p: Poly) -> Poly:
    return p.substitute({x: poly(CONSTANTS[x]) for x in sorted(p.names()) if x[0] == "c"})


def cancelled_product(option: Poly, factor: Poly) -> Poly:
    """option times factor, without the option's denominators if the factor clears them."""
    top, bottom = option, poly(1)
    while atoms := [x for x in top.names() if x[0] == "a" and CALLS[x][0] == "inverse"]:
        # Outer atoms were named later. This one is 1/u - 1/u(0) = above / u.
        name = max(atoms, key=lambda x: int(x[1:]))
        u, groups = CALLS[name][1], top.by_powers(name)
        above, degree = -u.varying() * call("inverse", u.at_zero()), max(groups)
        top = total(q * above**k * u ** (degree - k) for k, q in groups.items())
        bottom *= u**degree
    cleared = quotient(top * factor, bottom)
    return option * factor if cleared is None else cleared


# --- Taylor models, and positivity on a box -----------------------------------------------------


def span(p: Poly) -> Interval:
    """An enclosure of p where every variable is in [-1, 1]."""
    result = enclose(0)
    for m, c in p:
        even = all(k % 2 == 0 for k in Counter(m).values())
        result += hull(c, 0) if m and even else enclose(c).either_sign() if m else c
    return result


def truncated(p: Poly, degree: int) -> Poly:
    return Poly((m, c) if len(m) <= degree else ((), enclose(c).either_sign()) for m, c in p)


def taylor_with_remainder(
    function: str, about: Interval, reach: Interval, order: int, pieces: int
) -> list[Interval]:
    """Taylor's coefficients, then one that encloses Lagrange's remainder within the reach."""
    reach = hull(reach, about)
    ends = [reach.low + (reach.high - reach.low) * k // pieces for k in range(pieces + 1)]
    parts = [Interval(ends[k], ends[k + 1]) for k in range(pieces)]
    last = hull(*(taylor_coefficients(function, part, order + 1)[-1] for part in parts))
    return [*taylor_coefficients(function, about, order), last]


def cell_model(p: Poly, box: Box, order: int) -> Poly:
    """A polynomial in t that encloses p, where y = middle + t times half the width."""
    values = {}
    for name in sorted(p.names()):
        if name[0] == "c":
            values[name] = poly(CONSTANTS[name])
        elif name[0] == "y":
            low, high = box[int(name[1:])]
            values[name] = poly((low + high) / 2) + symbol("t" + name[1:]) * ((high - low) / 2)
            values[name] *= enclose(1)
        else:
            function, u = CALLS[name]
            inner = cell_model(u, box, order)
            about = enclose(inner.terms.get((), 0)).middle()
            step, model = inner - about, Poly()
            for c in reversed(taylor_with_remainder(function, about, span(inner), order, 2)):
                model = truncated(model * step + c, order)
            values[name] = model - value(call(function, u.at_zero()))
    # The offsets go first: that is cheapest, as they raise no degree.
    return p.substitute(dict(reversed(values.items())))


@cache
def bernstein_row(power: int, degree: int) -> list[int]:
    """The coefficients of (b - a)^power (b + a)^(degree - power), which is t^power where
    a = (1 - t)/2 and b = (1 + t)/2. They are positive multiples of its Bernstein coefficients."""
    row = [1]
    for k in range(degree):
        side = -1 if k < power else 1
        row = [side * x + y for x, y in zip([*row, 0], [0, *row], strict=True)]
    return row


def model_is_positive(p: Poly) -> bool:
    """Whether the Bernstein coefficients show p > 0 where every variable is in [-1, 1]."""
    if is_positive(span(p)):
        return True
    names = sorted(p.names())
    degrees = [max(p.by_powers(name)) for name in names]
    if math.prod(d + 1 for d in degrees) > 10**5:
        return False
    # A polynomial with integer coefficients that is at most UNIT p.
    table: dict[tuple[int, ...], int] = defaultdict(int)
    for m, c in p:
        x = enclose(c)
        middle = x.middle().low
        table[tuple(m.count(name) for name in names)] += middle
        table[(0,) * len(names)] -= x.high - middle
    for degree in degrees:
        before, table = table, defaultdict(int)
        for (power, *rest), c in before.items():
            for k, weight in enumerate(bernstein_row(power, degree)):
                table[(*rest, k)] += c * weight
    return min(table.values()) > 0


def halves(box: Box, axis: int) -> list[Box]:
    low, high = box[axis]
    middle = (low + high) / 2
    return [with_side(box, axis, low, middle), with_side(box, axis, middle, high)]


def with_side(box: Box, axis: int, low: Fraction, high: Fraction) -> Box:
    return (*box[:axis], (low, high), *box[axis + 1 :])


MOST_CELLS = 2000


def show_everywhere(holds: Callable[[Box], bool], box: Box, axes: set[int], what: str) -> None:
    """Halve the box along these axes until the test holds on each cell, or fails at a point."""
    wide = sorted(i for i in axes if box[i][0] < box[i][1])
    cells = [(box, 0)]
    for cell, depth in cells:  # The list grows: a failing point is found soonest breadth first.
        try:
            if holds(cell):
                continue
        except Undefined:
            pass  # A smaller cell may stay clear of the pole.
        points = [tuple((low + high) / 2 for low, high in cell), *islice(product(*cell), 16)]
        for point in points:
            at = ", ".join(f"{x.numerator / x.denominator:.6g}" for x in point)
            require(holds(tuple((x, x) for x in point)), f"{what} fails at the offsets ({at})")
        require(wide and len(cells) < MOST_CELLS, f"{what} needs too many cells", CannotJudge)
        cells += [(half, depth + 1) for half in halves(cell, wide[depth % len(wide)])]


def show_positive(p: Poly, box: Box, what: str, order: int = 6) -> None:
    def holds(cell: Box) -> bool:
        if all(low == high for low, high in cell):
            return is_positive(value(p, cell))
        return model_is_positive(cell_model(p, cell, order))

    show_everywhere(holds, box, axes_of(p), f"the positivity of {what}")


# --- Reading ------------------------------------------------------------------------------------


def typed(x: Any, kind: type) -> Any:
    if type(x) is not kind:
        raise Malformed(f"expected {kind.__name__}, found {x!r:.40}")
    return x


def field(holder: Any, key: str, kind: type) -> Any:
    require(key in typed(holder, dict), f"the key {key!r} is missing", Malformed)
    return typed(holder[key], kind)


def sized(x: Any, length: int) -> list[Any]:
    require(len(typed(x, list)) == length, f"expected {length} items, found {len(x)}", Malformed)
    return x


def rational(x: Any) -> Fraction:
    valid = re.fullmatch(r"-?[0-9]+(/[1-9][0-9]*)?", typed(x, str))
    require(valid, f"{x!r:.40} is not a rational", Malformed)
    return Fraction(x)


def number(holder: Any, key: str) -> Fraction:
    return rational(field(holder, key, str))


def index(x: Any, length: int) -> int:
    require(0 <= typed(x, int) < length, f"the number {x} is out of range", Malformed)
    return x


def exponents(x: Any, length: int) -> list[int]:
    return [index(k, 1001) for k in sized(x, length)]


def table(system: Any, key: str, order_key: str, optional: bool = False) -> dict[str, Any]:
    if optional and system.get(key) is None and not system.get(order_key):
        return {}
    entries = field(system, key, dict)
    order = [] if optional and system.get(order_key) is None else field(system, order_key, list)
    same = sorted(typed(name, str) for name in order) == sorted(entries)
    require(same, f"{order_key} does not list the names of {key}", Malformed)
    return {name: entries[name] for name in order}


NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
SIGNS = str.maketrans("−–‐‑×⋅∗·÷∕", "----****//")
ALIASES = {"ln": "log", "arctan": "atan", "arcsin": "asin", "arccos": "acos"}
ALIASES |= {"Abs": "abs", "Max": "max", "Min": "min"}


class Reading:
    """One reading of some texts, and the guards that it lists, each made positive at 0."""

    def __init__(
        self, constants: dict[str, Poly], variables: dict[str, Poly], definitions: dict[str, str]
    ) -> None:
        self.constants, self.variables, self.definitions = constants, variables, definitions
        self.visible = list(definitions)
        self.defined: dict[str, tuple[Poly, bool]] = {}
        self.guards: list[Poly] = []
        self.tokens: list[str] = []
        self.mentions = 0  # It grows whenever a variable is mentioned.

    def read(self, text: Any) -> Poly:
        text = unicodedata.normalize("NFC", typed(text, str)).translate(SIGNS)
        outer = self.tokens
        self.tokens = ["", *reversed(re.findall(rf"{NUMBER}|{NAME}|\*\*|\S", text))]
        result = self.sum()
        require(self.tokens == [""], f"cannot read {text!r:.60}", Malformed)
        self.tokens = outer
        return result

    def take(self, *choices: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in choices else ""

    def watch(self, rule: Callable[[], Poly]) -> tuple[Poly, bool]:
        """A rule's value, and whether its text mentions a variable."""
        before = self.mentions
        return rule(), self.mentions > before

    def guard(self, g: Poly, listed: bool, positive: bool) -> None:
        # If g is constant, the call that follows fails unless it is defined.
        if g.varying():
            side = sign(g.at_zero())
            require(side > 0 if positive else side, "a guard fails at the equilibrium")
            self.guards.append(side * g)
        elif listed:
            self.guards.append(poly(1))

    def sum(self) -> Poly:
        result = self.product()
        while operator := self.take("+", "-"):
            result += self.product() * (1 if operator == "+" else -1)
        return result

    def product(self) -> Poly:
        result = self.signed()
        while operator := self.take("*", "/"):
            b, listed = self.watch(self.signed)
            if operator == "/":
                self.guard(b, listed, positive=False)
                reciprocal = call("inverse", b)
                exact = quotient(result, b) if b.names() else None
                result = result * reciprocal if exact is None else exact
            else:
                result *= b
        return result

    def signed(self) -> Poly:
        if operator := self.take("+", "-"):
            return self.signed() * (1 if operator == "+" else -1)
        a, listed = self.watch(self.atom)
        if not self.take("^", "**"):
            return a
        exponent, varies = self.watch(self.signed)
        k = None if varies else exponent.rational()
        if k is None and not varies:
            twice = enclose(2 * value(exponent))
            apart = (twice.low - 1) >> BITS == twice.high >> BITS
            require(apart, "an exponent that may be a multiple of 1/2", CannotJudge)
        if k is None or k.denominator > 2:
            self.guard(a, listed, positive=True)
            return call("exp", exponent * call("log", a))
        if k.denominator == 2 or k < 0:
            self.guard(a, listed, positive=k.denominator == 2)
        require(a or k.denominator == 1, "a power of 0 that is not whole", Undefined)
        base = call("sqrt", a) if k.denominator == 2 else a
        return (call("inverse", base) if k < 0 else base) ** abs(k.numerator)

    def atom(self) -> Poly:
        if self.take("("):
            result = self.sum()
            require(self.take(")"), "a bracket is not closed", Malformed)
            return result
        token = self.tokens.pop()
        if re.fullmatch(NUMBER, token):
            require(not re.search(r"[eE][-+]?0*[1-9]\d{4}", token), "a huge number", CannotJudge)
            return poly(Fraction(token))
        require(re.fullmatch(NAME, token), f"unexpected {token or 'end'!r} in a text", Malformed)
        if not self.take("("):
            return self.name(token)
        arguments = [self.watch(self.sum)]
        while self.take(","):
            arguments.append(self.watch(self.sum))
        require(self.take(")"), "a bracket is not closed", Malformed)
        listed = any(mentions for _, mentions in arguments)
        return self.function(ALIASES.get(token, token), [u for u, _ in arguments], listed)

    def name(self, name: str) -> Poly:
        if name in self.variables:
            self.mentions += 1
            return self.variables[name]
        if name in self.constants:
            return self.constants[name]
        if name in ("pi", "π") and name not in self.definitions:
            return PI_SYMBOL
        require(name in self.visible, f"the name {name!r} is not declared", Malformed)
        if name not in self.defined:
            outer, self.visible = self.visible, self.visible[: self.visible.index(name)]
            self.defined[name] = self.watch(lambda: self.read(self.definitions[name]))
            self.visible = outer
        result, mentions = self.defined[name]
        self.mentions += mentions
        return result

    def function(self, name: str, arguments: list[Poly], listed: bool) -> Poly:
        if name in ("abs", "max", "min", "sat"):
            require(not listed, "kinks (abs, max, min or sat of a variable)", CannotJudge)
            return constant_kink(name, arguments)
        (u,) = sized(arguments, 1)
        if name == "tan":
            self.guard(call("cos", u), listed, positive=False)
            return call("sin", u) * call("inverse", call("cos", u))
        if name in ("asin", "acos"):
            self.guard(1 - u * u, listed, positive=True)
            if u.varying():
                angle = call("atan", u * call("inverse", call("sqrt", 1 - u * u)))
            else:
                angle = call("asin", u)
            return angle if name == "asin" else PI_SYMBOL * HALF - angle
        require(name in SLOPES and name != "inverse", f"unknown function {name!r}", Malformed)
        if name in ("sqrt", "log"):
            self.guard(u, listed, positive=True)
        return call(name, u)


def constant_kink(name: str, arguments: list[Poly]) -> Poly:
    if name == "abs":
        (u,) = sized(arguments, 1)
        return sign(u) * u
    if name == "sat":
        u, low, high = sized(arguments, 3)
        require(sign(high - low) >= 0, "the limits of sat are reversed", Malformed)
        return constant_kink("min", [constant_kink("max", [u, low]), high])
    require(len(arguments) > 1, f"{name} needs two arguments", Malformed)
    side = 1 if name == "max" else -1
    return reduce(lambda a, b: a if side * sign(a - b) > 0 else b, arguments)


@dataclass(frozen=True)
class Function:
    value: Poly
    guards: list[Poly]


class System:
    """The rates as functions of the offsets from an equilibrium that has been verified."""

    def __init__(self, document: dict[str, Any]) -> None:
        system = field(document, "system", dict)
        field(system, "name", str)
        for key, what in (("uncertain", "parameters"), ("algebraic", "variables")):
            require(not table(system, key, f"{key}_order", True), f"{key} {what}", CannotJudge)
        dynamics = table(system, "dynamics", "states")
        parameters = table(system, "parameters", "parameter_order")
        self.definitions = table(system, "definitions", "definition_order", True)
        names = [*dynamics, *parameters, *self.definitions]
        require(dynamics, "there is no state", Malformed)
        require(len(set(names)) == len(names), "a name stands in two tables", Malformed)
        for name in names:
            valid = name.isidentifier() and unicodedata.is_normalized("NFC", name)
            require(valid, f"{name!r} is not a name", Malformed)
            require(re.fullmatch(NAME, name), "names with dots or accents apart", CannotJudge)
        self.states, self.texts = list(dynamics), list(dynamics.values())
        self.axes = range(len(self.states))
        self.offsets = [symbol(f"y{i}") for i in self.axes]
        self.parameters: dict[str, Poly] = {}
        for name, text in parameters.items():
            self.parameters[name] = Reading(self.parameters, {}, {}).read(text)

        equilibrium = field(document, "equilibrium", dict)
        centre, self.radius = self.vector(equilibrium, "centre"), self.vector(equilibrium, "radius")
        self.read_rates([poly(c) for c in centre])
        if any(self.radius):
            self.read_rates(self.enclosed_equilibrium(centre))
        else:
            require(not any(sign(f.at_zero()) for f in self.rates), "f is not zero at the centre")

    def read_rates(self, origin: list[Poly]) -> None:
        self.origin = origin
        reading = self.reading("values")
        self.rates = [reading.read(text) for text in self.texts]
        self.guards = reading.guards
        self.jacobian = [[derivative(f, j) for j in self.axes] for f in self.rates]

    def enclosed_equilibrium(self, centre: list[Fraction]) -> list[Poly]:
        """Krawczyk's test: y - C f(y) maps the box into its interior, so f has one zero there."""
        for c, r in zip(centre, self.radius, strict=True):
            require(r > 0, "the radii are neither all zero nor all positive")
            require(r * 10**15 <= max(1, abs(c)), "the equilibrium's radius is too large")
            require(r * UNIT > 2**40, "a radius below this checker's precision", CannotJudge)
        box = tuple((-r, r) for r in self.radius)
        require(all(is_positive(value(g, box)) for g in self.guards), "a guard fails near x*")
        slopes = [[enclose(value(entry, box)) for entry in row] for row in self.jacobian]
        guess = inverse([[Fraction(x.low + x.high, 2 * UNIT) for x in row] for row in slopes])
        residual = [value(f.at_zero()) for f in self.rates]
        for i, row in enumerate(guess):
            reach = size(sum(row[k] * residual[k] for k in self.axes))
            for j in self.axes:
                entry = int(i == j) - sum(row[k] * slopes[k][j] for k in self.axes)
                reach += size(entry) * self.radius[j]
            require(reach < self.radius[i], "Krawczyk's test finds no equilibrium in the box")
        origin = [
            constant((i, c, r), hull(c - r, c + r))
            for i, (c, r) in enumerate(zip(centre, self.radius, strict=True))
        ]
        for f, i in product(self.rates, self.axes):
            if set(f.terms) - {()} == {(f"y{i}",)}:
                origin[i] = poly(centre[i] - Fraction(f.terms.get((), 0)) / f.terms[(f"y{i}",)])
        return origin

    def reading(self, names: str) -> Reading:
        require(names in ("values", "offsets"), f"unknown names {names!r}", Malformed)
        if names == "values":
            variables = {x: self.origin[i] + self.offsets[i] for i, x in enumerate(self.states)}
            return Reading(self.parameters, variables, self.definitions)
        variables = dict(zip(self.states, self.offsets, strict=True))
        reading = Reading(self.parameters, variables, self.definitions)
        reading.visible = []
        return reading

    def by_state(self, holder: Any, key: str) -> list[Any]:
        entries = field(holder, key, dict)
        require(set(entries) >= set(self.states), f"{key} lacks a state", Malformed)
        return [entries[state] for state in self.states]

    def vector(self, holder: Any, key: str) -> list[Fraction]:
        return [rational(x) for x in self.by_state(holder, key)]

    def box(self, holder: Any, key: str = "box") -> Box:
        sides = [sized(x, 2) for x in self.by_state(field(holder, key, dict), "offsets")]
        box = tuple((rational(low), rational(high)) for low, high in sides)
        require(all(low < high for low, high in box), "a box is empty", Malformed)
        return box

    def function(self, holder: Any) -> Function:
        data = field(holder, "function", dict)
        kind = field(data, "kind", str)
        if kind == "expression":
            reading = self.reading("values")
            return Function(reading.read(field(data, "text", str)), reading.guards)
        if kind == "polynomial":
            reading, terms = self.reading("offsets"), []
            generators = [reading.read(text) for text in field(data, "generators", list)]
            for term in field(data, "terms", list):
                powers = exponents(sized(term, 2)[0], len(generators))
                terms.append(math.prod(map(pow, generators, powers), start=poly(rational(term[1]))))
            return Function(total(terms), reading.guards)
        require(kind == "bernstein", f"unknown kind of function {kind!r}", Malformed)
        degrees = exponents(field(data, "degrees", list), len(self.axes))
        values = sized(field(data, "values", list), math.prod(d + 1 for d in degrees))
        layer = [poly(rational(x)) for x in values]
        for y, (low, high), d in reversed(
            list(zip(self.offsets, self.box(data), degrees, strict=True))
        ):
            t = (y - low) * (1 / (high - low))
            basis = [math.comb(d, k) * t**k * (1 - t) ** (d - k) for k in range(d + 1)]
            starts = range(0, len(layer), d + 1)
            layer = [total(b * layer[s + k] for k, b in enumerate(basis)) for s in starts]
        return Function(layer[0], [])

    def descent(self, v: Poly) -> Poly:
        """-V'. As f(0) = 0 is proved, f's value there is dropped."""
        return -total(derivative(v, i) * f.varying() for i, f in enumerate(self.rates))

    def definite_form(self, v: Poly) -> list[list[Fraction]]:
        """The rational, positive definite P for which V = y^T P y."""
        matrix = [[Fraction(0) for _ in self.axes] for _ in self.axes]
        for m, c in v:
            require(len(m) == 2 and m[0][0] == m[1][0] == "y", "a function is not y^T P y")
            i, j = int(m[0][1:]), int(m[1][1:])
            matrix[i][j] += c * HALF
            matrix[j][i] += c * HALF
        require(is_definite([list(row) for row in matrix]), "P is not positive definite")
        return matrix


# --- Claims -------------------------------------------------------------------------------------


@dataclass(frozen=True)
class Claim:
    box: Box
    options: list[Poly]
    variant: str = "plain"
    lyapunov: Poly | None = None  # the V of option 0, where a linearisation may prove the claim
    ball: tuple[Region, Box] | None = None  # S2 and the ball's box, where ellipsoids may prove it


@dataclass(frozen=True)
class Region:
    function: Function
    box: Box
    level: Fraction
    ellipsoid: bool

    def excess(self) -> Poly:
        return self.function.value - self.level


class Claims:
    """The claims that the sets of a file need. The names of its proofs say which form it uses."""

    def __init__(self, document: dict[str, Any], system: System, proved: Iterable[str]) -> None:
        self.system, self.proved = system, list(proved)
        self.claims: dict[str, Claim] = {}
        levels, v2 = field(document, "levels", dict), field(document, "v2", dict)
        domain, eta = system.box(document, "domain"), number(levels, "eta")
        weights = system.vector(document, "ball_weights")
        require(eta > 0 and min(weights) > 0, "eta or a weight is not positive")
        ball = tuple((-eta * w, eta * w) for w in weights)
        n2 = total(y * y * w**-2 for y, w in zip(system.offsets, weights, strict=True))

        hole = self.inner_sets(v2, number(levels, "gamma3"))
        require(intersection(ball, hole.box) == ball, "the ball is not inside the box of S2")
        inside = Claim(ball, [-hole.excess(), n2 - eta**2], ball=(hole, ball))
        self.claims["eta/inside"] = inside
        for k, stage in enumerate(field(document, "stages", list), 1):
            hole = self.stage(f"stage{k}", stage, system.box(stage), number(stage, "level"), hole)
        if document.get("v1") is None:
            stray = levels.get("gamma1") is not None or levels.get("gamma2") is not None
            require(not stray, "there is a gamma1 or gamma2 but no V1", Malformed)
            return
        v1 = self.stage("gamma2", document["v1"], domain, number(levels, "gamma2"), hole)
        options = [v1.function.value - number(levels, "gamma1")]
        around = ball if self.has("gamma1/inside/") else domain
        self.cut("gamma1/inside", domain, around, options, eta**2 - n2)

    def has(self, prefix: str) -> bool:
        return any(name.startswith(prefix) for name in self.proved)

    def region(
        self, name: str, holder: Any, box: Box, level: Fraction, guards: Iterable[Poly] = ()
    ) -> Region:
        """Read a set, and add its claims on guards and faces."""
        system = self.system
        function = system.function(holder)
        result = Region(function, box, level, name == "core" or not self.has(f"{name}/face/"))
        room = [min(-low, high) for low, high in box]
        for r, space in zip(system.radius, room, strict=True):
            require(space > 0 and 10**15 * r <= space, f"{name}: x* is not well inside the box")
        for k, guard in enumerate([*system.guards, *function.guards, *guards], 1):
            self.claims[f"{name}/defined/{k}"] = Claim(box, [guard])
        if result.ellipsoid:
            spread = inverse(system.definite_form(function.value))
            fits = all(level * spread[i][i] < room[i] ** 2 for i in system.axes)
            require(fits, f"{name}: the ellipsoid is not inside its box")
            return result
        for i, state in enumerate(system.states):
            for side, end, inward in (("low", box[i][0], 1), ("high", box[i][1], -1)):
                options = [result.excess(), inward * system.rates[i].varying()]
                face = with_side(box, i, end, end)
                self.claims[f"{name}/face/{state}/{side}"] = Claim(face, options)
        return result

    def inner_sets(self, v2: dict[str, Any], gamma3: Fraction) -> Region:
        """Add the claims of the core and of S2, and return S2."""
        system, lasalle = self.system, v2.get("lasalle")
        variant = None if lasalle is None else system.function(lasalle)
        s2 = self.region("gamma3", v2, system.box(v2), gamma3, variant.guards if variant else [])
        v, w = s2.function.value, (variant or s2.function).value
        options = [system.descent(w), s2.excess()]
        if v2.get("core") is None:
            self.claims["gamma3/decrease"] = Claim(s2.box, options, "strict", w)
        else:
            data = v2["core"]
            core = self.region("core", data, system.box(data), number(data, "level"))
            q = core.function.value
            own = [system.descent(q), core.excess()]
            self.claims["core/decrease"] = Claim(core.box, own, "strict", q)
            self.claims["gamma3/decrease"] = Claim(s2.box, [*options, -core.excess()])
            if lasalle is None:
                self.claims["gamma3/core"] = Claim(core.box, [-s2.excess(), core.excess()])
        if lasalle is not None:
            ceiling = number(lasalle, "ceiling")
            require(ceiling > gamma3, "the ceiling is not above gamma3")
            # An energy's gradient cancels against f as it is written, with its value at 0.
            loss = -total(derivative(v, i) * f for i, f in enumerate(system.rates))
            if any(sum(name[0] != "c" for name in m) < 2 for m in loss.terms):
                loss = system.descent(v)
            self.claims["gamma3/dissipation"] = Claim(s2.box, [loss, v - ceiling], "weak")
        return s2

    def stage(self, name: str, holder: Any, box: Box, level: Fraction, hole: Region) -> Region:
        result = self.region(name, holder, box, level)
        options = [self.system.descent(result.function.value), result.excess()]
        around = box if hole.ellipsoid else hole.box
        self.cut(f"{name}/decrease", box, around, options, -hole.excess())
        return result

    def cut(self, name: str, box: Box, at: Box, options: list[Poly], extra: Poly) -> None:
        inner = intersection(box, at)
        self.claims[name] = Claim(inner, [*options, extra])
        for i, state in enumerate(self.system.states):
            ends = {"low": (box[i][0], inner[i][0]), "high": (inner[i][1], box[i][1])}
            for side, (low, high) in ends.items():
                if low < high:
                    slab = (*inner[:i], (low, high), *box[i + 1 :])
                    self.claims[f"{name}/{state}/{side}"] = Claim(slab, options)


def intersection(a: Box, b: Box) -> Box:
    return tuple((max(x[0], y[0]), min(x[1], y[1])) for x, y in zip(a, b, strict=True))


# --- Proofs -------------------------------------------------------------------------------------


def verify(system: System, claim: Claim, proof: Any) -> None:
    kind = field(proof, "kind", str)
    require(kind not in ("branch", "sector"), f"{kind} proofs", CannotJudge)
    require(kind in PROOFS, f"unknown kind of proof {kind!r}", Malformed)
    PROOFS[kind](system, claim, proof)


def verify_split(system: System, claim: Claim, proof: Any) -> None:
    boxes = halves(claim.box, index(field(proof, "axis", int), len(claim.box)))
    for box, inner in zip(boxes, sized(field(proof, "halves", list), 2), strict=True):
        verify(system, Claim(box, claim.options, ball=claim.ball), inner)


def verify_multiply(system: System, claim: Claim, proof: Any) -> None:
    k, factor = index(field(proof, "option", int), len(claim.options)), poly(1)
    for entry in field(proof, "denominators", list):
        a = system.reading(field(entry, "names", str)).read(field(entry, "text", str))
        ratio = a * call("inverse", a.at_zero())
        show_positive(ratio, claim.box, "a denominator")
        require(field(entry, "power", int) >= 1, "a power is below 1", Malformed)
        factor *= ratio ** entry["power"]
    options = list(claim.options)
    options[k] = cancelled_product(options[k], factor)
    verify(system, replace(claim, options=options, lyapunov=None), field(proof, "proof", dict))


def verify_bound(system: System, claim: Claim, proof: Any) -> None:
    k = index(field(proof, "option", int), len(claim.options))
    show_positive(claim.options[k], claim.box, f"option {k}")


def verify_linearisation(system: System, claim: Claim, proof: Any) -> None:
    if claim.lyapunov is None:
        raise Rejected("a linearisation cannot prove this claim")
    p, j, axes = system.definite_form(claim.lyapunov), system.jacobian, system.axes
    matrix = [
        [-total(p[a][k] * j[k][b] + p[b][k] * j[k][a] for k in axes) for b in axes] for a in axes
    ]

    def holds(cell: Box) -> bool:
        return is_definite([[value(entry, cell) for entry in row] for row in matrix])

    used = set().union(*(axes_of(entry) for row in matrix for entry in row))
    show_everywhere(holds, claim.box, used, "P J + J^T P < 0")


def verify_ellipsoids(system: System, claim: Claim, proof: Any) -> None:
    if claim.ball is None:
        raise Rejected("ellipsoids cannot prove this claim")
    s2, ball = claim.ball
    p = system.definite_form(s2.function.value)
    matrix: list[list[Number]] = [[-x for x in row] for row in p]
    for i, (_, reach) in enumerate(ball):
        matrix[i][i] += s2.level / reach**2
    require(is_definite(matrix), "the ball is not inside the ellipsoid")


def stream(proof: Any, key: str, code: str) -> Callable[[int], list[Any]]:
    """A function that takes the next numbers of a packed array."""
    try:
        data = zlib.decompress(base64.b64decode(field(proof, key, str), validate=True))
        numbers = (x for (x,) in struct.iter_unpack(code, data))
    except (ValueError, zlib.error, struct.error) as error:
        raise Malformed(f"cannot unpack the {key}: {error}") from error

    def take(length: int) -> list[Any]:
        taken = list(islice(numbers, length))
        require(len(taken) == length, f"the {key} end too soon")
        return taken

    return take


def verify_subdivision(system: System, claim: Claim, proof: Any) -> None:
    """The hints (sizes, order, without and degrees) are ignored: a cell is halved as needed."""
    weights, steps = stream(proof, "weights", "<f"), stream(proof, "steps", "<H")
    options = [without_constants(option) * enclose(1) for option in claim.options]
    stack = [[claim.box]]
    while stack:
        still_open = []
        for cell in stack.pop():
            w = weights(len(options))
            require(all(0 <= x < math.inf for x in w), "a weight is negative or not finite")
            require(sum(x > 0 for x in w) <= 8, "a cell has more than eight weights")
            if any(w):
                mix = total(g * Fraction(x) for g, x in zip(options, w, strict=True))
                show_positive(mix, cell, "a cell's weighted sum")
            else:
                still_open.append(cell)
        if still_open:
            axis, flag, *_ = steps(2 + len(claim.box) * len(options))
            cells = [half for cell in still_open for half in halves(cell, index(axis, len(cell)))]
            stack += [cells[: len(still_open)], cells[len(still_open) :]] if flag else [cells]


@cache
def chebyshev_row(power: int, shifted: bool) -> dict[int, Fraction]:
    """x^power in the T_k(x), or if shifted in the T_k(2 x - 1)."""
    if power == 0:
        return {0: Fraction(1)}
    row: dict[int, Fraction] = defaultdict(Fraction)
    for k, c in chebyshev_row(power - 1, shifted).items():
        for j in (k + 1, abs(k - 1)):  # 2 s T_k(s) = T_(k+1)(s) + T_(k-1)(s)
            row[j] += c / (4 if shifted else 2)
        if shifted:  # x = (s + 1)/2
            row[k] += c / 2
    return row


class SumOfSquares:
    """A proof by sums of squares, in the variables t and v that it defines."""

    def __init__(self, claim: Claim, proof: Any) -> None:
        self.claim, self.proof, self.n = claim, proof, len(claim.box)
        self.names = [f"{letter}{i}" for letter in "tv" for i in range(self.n)]
        self.exact = proof.get("angles") is not None
        self.angles: dict[int, Fraction] = {}
        for entry in field(proof, "angles", list) if self.exact else []:
            axis, c = index(sized(entry, 2)[0], self.n), rational(entry[1])
            require(c > 0 and axis not in self.angles, "an angle is repeated or not positive")
            self.angles[axis] = c
        self.lines: dict[str, Poly] = {}  # each y in terms of its t
        self.scaled: dict[str, Poly] = {}  # each variable in terms of its y
        self.walls: dict[int, Poly] = {}
        for i, (a, b) in enumerate(claim.box):
            t, v = symbol(f"t{i}"), symbol(f"v{i}")
            if i in self.angles:
                middle, half = (self.angles[i] * x / 2 for x in (a + b, b - a))
                if is_positive(PI - half):
                    s, c = (call(function, poly(middle)) for function in ("sin", "cos"))
                    self.walls[i] = c * (1 - 2 * v) + s * t - call("cos", poly(half))
                continue
            m = (a + b) / 2 if claim.variant == "plain" else Fraction(0)
            r = max(m - a, b - m)
            y = self.lines[f"y{i}"] = t * r + m
            self.scaled[f"t{i}"] = (symbol(f"y{i}") - m) * (1 / r) if r else Poly()
            self.scaled[f"v{i}"] = Poly()  # It is free, so any value in [0, 1] will do.
            if a < b:
                self.walls[i] = (y - a) * (b - y) * r**-2

    def monomial(self, powers: Any) -> Monomial:
        powers = exponents(powers, 2 * self.n)
        return tuple(sorted(x for x, k in zip(self.names, powers, strict=True) for _ in range(k)))

    def square(self, data: Any) -> Poly:
        z = [self.monomial(powers) for powers in field(data, "monomials", list)]
        factor = sized(field(data, "factor", list), len(z))
        rows = [[typed(x, int) for x in typed(row, list)] for row in factor]
        require(abs(field(data, "exponent", int)) < 10**4, "a huge exponent", CannotJudge)
        # A shorter row is padded with zeros, so the product may stop at its end.
        gram = Poly(
            (tuple(sorted(m + n)), sum(x * y for x, y in zip(a, b, strict=False)))
            for (m, a), (n, b) in product(zip(z, rows, strict=True), repeat=2)
        )
        return gram * Fraction(4) ** data["exponent"]

    def multiple_angle(self, name: str) -> Poly:
        """An atom as an exact polynomial in the variables."""
        function, u = CALLS[name]
        box = self.claim.box
        if all(box[i][0] == box[i][1] for i in axes_of(u)):
            return poly(value(symbol(name), box))
        for i, c in self.angles.items():
            k = u.terms.get((f"y{i}",), 0) / c
            if function in ("sin", "cos") and len(u.terms) == 1 and k in range(1, 13):
                sine, cosine = symbol(f"t{i}"), 1 - 2 * symbol(f"v{i}")
                s, co = Poly(), poly(1)
                for _ in range(int(k)):
                    s, co = s * cosine + co * sine, co * cosine - s * sine
                return s if function == "sin" else co - 1
        raise CannotJudge(f"an option whose {function} does not reduce to the variables")

    def taylor(self, name: str) -> Poly:
        """An atom as its Taylor polynomial about 0, with the remainder in the last coefficient."""
        function, u = CALLS[name]
        order = index(field(self.proof, "order", int), 100)
        about, step = enclose(value(u.at_zero())), self.polynomial(u.varying())
        reach = enclose(value(u, self.claim.box))
        result = Poly()
        for c in reversed(taylor_with_remainder(function, about, reach, order, 64)[1:]):
            result = (result + c) * step
        return result

    def polynomial(self, p: Poly) -> Poly:
        atom = self.multiple_angle if self.exact else self.taylor
        p = p.substitute({name: atom(name) for name in p.names() if name[0] == "a"} | self.lines)
        require(all(x[0] != "y" for x in p.names()), "an angle outside its sine", CannotJudge)
        return without_constants(self.reduced(p))

    def reduced(self, p: Poly) -> Poly:
        """p with t^2 = 4 v (1 - v) for each angle."""
        for i in self.angles:
            t, v = symbol(f"t{i}"), symbol(f"v{i}")
            groups = p.by_powers(f"t{i}").items()
            p = total(q * (t ** (k % 2) * (4 * v * (1 - v)) ** (k // 2)) for k, q in groups)
        return p

    def verify(self) -> None:
        claim = self.claim
        used = [index(k, len(claim.options)) for k in field(self.proof, "options", list)]
        weights = {k: poly(int(k == 0)) for k in (0, *used)}
        rest = Poly()
        for data in field(self.proof, "squares", list):
            kind, k, s = (
                field(data, "multiplies", str),
                field(data, "index", int),
                self.square(data),
            )
            if kind == "option" and k in weights:
                weights[k] += s
            elif kind == "wall" and k in self.walls:
                rest += s * without_constants(self.walls[k])
            else:
                require(kind == "one" and k == 0, f"there is no {kind} {k} to multiply")
                rest += s
        if claim.variant == "plain" and not self.exact:
            parts = (s.substitute(self.scaled) * claim.options[k] for k, s in weights.items())
            residual = total(parts) - rest.substitute(self.scaled)
            show_positive(without_constants(residual), claim.box, "the residual", order=16)
            return
        residual = total(s * self.polynomial(claim.options[k]) for k, s in weights.items()) - rest
        if claim.variant == "plain":
            self.show_constant_dominates(self.reduced(residual))
        else:
            self.show_anchors_dominate(residual)

    def show_constant_dominates(self, p: Poly) -> None:
        # From here on, k factors of a name stand for its Chebyshev polynomial of degree k.
        for name in p.names():
            p = Poly(
                (tuple(sorted(m + (name,) * k)), c * weight)
                for power, q in p.by_powers(name).items()
                for k, weight in chebyshev_row(power, name[0] == "v").items()
                for m, c in q
            )
        others = sum(size(c) for m, c in p if m)
        require(is_positive(p.terms.get((), 0) - others), "the residual is not shown positive")

    def pins(self, anchor: Monomial, axis: int) -> bool:
        """Whether the anchor vanishes only where the axis's offset does."""
        if axis not in self.angles:
            return set(anchor) == {f"t{axis}"}
        turns = {f"t{axis}": 1, f"v{axis}": 2}.get(anchor[0], 0) if len(set(anchor)) == 1 else 0
        return is_positive(turns * PI - self.angles[axis] * max(map(abs, self.claim.box[axis])))

    def show_anchors_dominate(self, residual: Poly) -> None:
        """As no variable exceeds 1 in size, a multiple m of a b has |m| <= (a^2 + b^2)/2."""
        margin = number(self.proof, "margin")
        anchors = list({self.monomial(powers) for powers in field(self.proof, "anchors", list)})
        anchors.sort(key=lambda m: [m.count(name) for name in reversed(self.names)])
        if self.claim.variant == "strict":
            pinned = all(any(self.pins(z, i) for z in anchors) for i in range(self.n))
            require(pinned, "the anchors may vanish away from the equilibrium")
        p = self.reduced(residual - Poly((tuple(sorted(z + z)), margin) for z in anchors))
        for i in self.angles:
            t, v = f"t{i}", f"v{i}"
            c = p.terms.pop((v,), 0)
            p += Poly([((v, v), c), ((t, t), c * Fraction(1, 4))])
        pairs = [(a, b) for j, a in enumerate(anchors) for b in anchors[j:]]
        equal = {tuple(sorted(a + b)): (a, b) for a, b in pairs}
        charges = dict.fromkeys(anchors, Fraction(0))
        for m, c in p:
            if not size(c):
                continue
            dividing = (pair for pair in pairs if Counter(pair[0] + pair[1]) <= Counter(m))
            pair = equal.get(m) or next(dividing, ())
            require(pair, f"no two anchors divide the residual's term {'*'.join(m) or 1}")
            for z in pair:
                charges[z] += size(c) / 2
        require(all(x < margin for x in charges.values()), "the residual exceeds the margin")


PROOFS: dict[str, Callable[[System, Claim, Any], None]] = {
    "split": verify_split,
    "multiply": verify_multiply,
    "bound": verify_bound,
    "linearisation": verify_linearisation,
    "ellipsoids": verify_ellipsoids,
    "subdivision": verify_subdivision,
    "sos": lambda _, claim, proof: SumOfSquares(claim, proof).verify(),
}


# --- The verdict --------------------------------------------------------------------------------


def check(document: Any) -> int:
    """Verify a certificate and return the number of its claims, or raise."""
    require(field(document, "format", str) == "sosroa-certificate", "wrong format", Malformed)
    version = field(document, "version", int)
    require(version >= 1, f"there is no version {version}", Malformed)
    require(version == 2, f"version {version} files", CannotJudge)
    require(document.get("fault") is None, "faults", CannotJudge)
    system = System(document)
    proofs = {field(proof, "claim", str): proof for proof in field(document, "proofs", list)}
    require(len(proofs) == len(document["proofs"]), "a claim has two proofs")
    claims = Claims(document, system, proofs).claims
    for name in sorted(set(claims) ^ set(proofs)):
        raise Rejected(f"{name} has no proof" if name in claims else f"{name!r} is not a claim")
    for name, claim in claims.items():
        try:
            verify(system, claim, proofs[name])
        except (Rejected, Malformed, CannotJudge) as error:
            raise type(error)(f"{name}: {error}") from error
    return len(claims)


def judge(document: dict[str, Any]) -> tuple[str, str]:
    """The verdict, which is a key of EXIT_CODES, and its reason."""
    try:
        return "accepted", f"all {check(document)} claims are verified"
    except Rejected as error:
        return "rejected", str(error)
    except Malformed as error:
        return "malformed", str(error)
    except CannotJudge as error:
        return "cannot judge", f"not covered: {error}"
    except (RecursionError, MemoryError, OverflowError, ValueError) as error:
        # Python's own limits, of which the one on the digits of an integer is a ValueError.
        return "cannot judge", f"the file is too large or too deep ({error!r:.80})"


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    require(len(dict(pairs)) == len(pairs), "an object repeats a key", ValueError)
    return dict(pairs)


def main(arguments: list[str]) -> int:
    if len(arguments) != 1 or arguments[0] in ("-h", "--help"):
        print(__doc__, file=sys.stderr)
        return EXIT_CODES["malformed"]
    try:
        text = Path(arguments[0]).read_text(encoding="utf-8")
        document = json.loads(text, object_pairs_hook=unique_keys)
    except (OSError, ValueError, RecursionError) as error:
        verdict, reason = "malformed", str(error)
    else:
        verdict, reason = judge(document)
    print(f"{verdict}: {reason}")
    return EXIT_CODES[verdict]


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
