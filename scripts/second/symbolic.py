"""Real functions of the offsets, held so that equal parts cancel.

A function is a polynomial with rational coefficients in offsets, constants and atoms. The atom of a
call g(u) is g(u) - g(u at 0), so that what vanishes at the equilibrium does so exactly. Equal calls
share a name. A name's entry depends only on its key, so the tables may outlive a certificate.
"""

import math
from collections import Counter
from fractions import Fraction

from second.boxes import Box
from second.elementary import PI, image
from second.errors import CannotJudge, Undefined, require
from second.intervals import Interval, Number, enclose, hull, is_positive
from second.polynomials import Poly, poly, quotient, symbol, total

NAMES: dict[object, str] = {}
CONSTANTS: dict[str, Interval] = {}
CALLS: dict[str, tuple[str, Poly]] = {}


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
    if function in ("abs", "sign") and u:
        x = value(u)
        side = is_positive(x) - is_positive(-x)
        return (u if function == "abs" else poly(1)) * side if side else None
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
    return poly(int(function in ("exp", "cosh", "sinc"))) if r == 0 else None


def plain_call(function: str, u: Poly) -> Poly:
    """g(u), without the addition formulas."""
    if not u.varying() and (exact := exact_call(function, u)) is not None:
        return exact
    if u and u.terms[max(u.terms)] < 0:
        if function in ("sin", "tanh", "atan", "asin", "sinh", "sign", "sinc'"):
            return -plain_call(function, -u)
        if function in ("cos", "cosh", "abs", "sinc"):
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


def divide(a: Poly, b: Poly) -> Poly:
    """a / b, cancelled if b is a factor of a. A constant b must be shown not to be zero."""
    reciprocal = call("inverse", b)
    exact = quotient(a, b) if b.names() else None
    return a * reciprocal if exact is None else exact


def leaves(p: Poly) -> set[str]:
    """The names in p, and within its atoms, that are not atoms."""
    atoms = {name for name in p.names() if name[0] == "a"}
    return (p.names() - atoms).union(*(leaves(CALLS[name][1]) for name in atoms))


def axes_of(*functions: Poly) -> set[int]:
    return {int(name[1:]) for p in functions for name in leaves(p) if name[0] == "y"}


def without_constants(p: Poly) -> Poly:
    return p.substitute({x: poly(CONSTANTS[x]) for x in sorted(p.names()) if x[0] == "c"})
