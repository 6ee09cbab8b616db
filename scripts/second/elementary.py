"""Enclosures of the elementary functions, and of their Taylor coefficients."""

import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import count, islice

from second.errors import CannotJudge, Undefined, require
from second.intervals import BITS, UNIT, Interval, Number, enclose, hull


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


SINC_DERIVATIVES = {"sinc": 0, "sinc'": 1}


@lru_cache(maxsize=1 << 14)
def at_point(name: str, scaled: int) -> Interval:
    return (sin if name == "sin" else INCREASING[name])(Interval(scaled, scaled))


def sinc_derivative(x: Interval, k: int) -> Interval:
    """The k-th derivative of sinc, which is the integral of t^k cos(x t + k pi/2) over [0, 1]."""
    middle = x.middle()
    require(middle.size() < 100 * UNIT, "sinc of a huge number", CannotJudge)
    powers = islice(enumerate(exponential_terms(middle)), k % 2, None, 2)
    at_middle = series(term * Fraction((-1) ** ((j + k) // 2), j + k + 1) for j, term in powers)
    # By that integral, it is at most 1/(k + 1) in size, and its slope at most 1/(k + 2).
    near, most = at_middle + (x - middle).either_sign() / (k + 2), UNIT // (k + 1) + 1
    return Interval(max(near.low, -most), min(near.high, most))


def image(name: str, x: Interval) -> Interval:
    """An enclosure of the function's values on an interval of any width."""
    if name == "inverse":
        return 1 / x
    if name in SINC_DERIVATIVES:
        return sinc_derivative(x, SINC_DERIVATIVES[name])
    if name == "abs":
        return Interval(max(x.low, -x.high, 0), x.size())
    if name == "sign":  # The slope of abs, which at 0 is anything in [-1, 1].
        return Interval(UNIT if x.low > 0 else -UNIT, -UNIT if x.high < 0 else UNIT)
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


def cauchy_bound_for_tanh(x: Interval, k: int) -> int:
    """UNIT times a bound on the k-th coefficient: M / r^k, if |tanh| <= M within r of x."""
    bounds = [15 / Fraction(3, 2) ** k]  # Where |Im z| <= 3/2, |tanh z| <= tan(3/2).
    clear = Fraction((8 * image("abs", x).low >> BITS) - 1, 8)
    if clear > 1:
        bounds.append(9 / clear**k)  # Where |Re z| >= 1/8, |tanh z| <= coth(1/8).
    return enclose(min(bounds)).high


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
        elif name in SINC_DERIVATIVES:
            c.append(sinc_derivative(x, SINC_DERIVATIVES[name] + k) / math.factorial(k))
        elif name == "abs":
            require(x.low > 0 or x.high < 0, "abs may be at its kink", Undefined)
            c.append(image("sign", x) * int(k == 1))
        elif name == "inverse":
            c.append(-c[-1] / x)
        elif name == "log":
            c.append(-((-1 / x) ** k) / k)
        elif name == "sqrt":
            c.append(c[-1] / x * Fraction(3 - 2 * k, 2 * k))
        elif name == "tanh":  # from T' = 1 - T^2
            term = (int(k == 1) - sum(c[j] * c[k - 1 - j] for j in range(k))) / enclose(k)
            most = cauchy_bound_for_tanh(x, k)  # On a wide x the recurrence is far too loose.
            c.append(Interval(max(term.low, -most), min(term.high, most)))
        else:  # The k-th derivative of A = atan is (k - 1)! cos(A)^k sin(k (A + pi/2)).
            c.append((1 / sqrt(1 + x**2)) ** k * image("sin", k * (c[0] + PI / 2)) / k)
    return c


def taylor_with_remainder(
    function: str, about: Interval, reach: Interval, order: int, pieces: int
) -> list[Interval]:
    """Taylor's coefficients, then one that encloses Lagrange's remainder within the reach."""
    reach = hull(reach, about)
    cuts = [reach.low + (reach.high - reach.low) * k // pieces for k in range(pieces + 1)]
    parts = [Interval(cuts[k], cuts[k + 1]) for k in range(pieces)]
    last = hull(*(taylor_coefficients(function, part, order + 1)[-1] for part in parts))
    return [*taylor_coefficients(function, about, order), last]
