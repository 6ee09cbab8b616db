"""`slab`: sums of squares in the Chebyshev basis of the claim's box."""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from itertools import product
from operator import mul
from typing import Any

from second.boxes import Box
from second.chebyshev import in_chebyshev_basis
from second.claims import Claim, own_offset
from second.errors import CannotJudge, Malformed, Rejected, Undefined, require
from second.fields import exponents, field, index, number, unpacked
from second.intervals import UNIT, enclose, size
from second.models import HIGHEST_ORDER, accurate_order, cell_model
from second.polynomials import Poly
from second.system import System

Index = tuple[int, ...]
Sum = dict[Index, Fraction]  # the coefficient of each T_k
MOST_PRODUCTS = 10**7
COEFFICIENT_BITS = 64


def collected(terms: Iterable[tuple[Index, Fraction]]) -> Sum:
    result: Sum = defaultdict(Fraction)
    for k, c in terms:
        result[k] += c
    return result


def times(a: Index, b: Index, c: Fraction) -> list[tuple[Index, Fraction]]:
    """c T_a T_b, from 2 T_i T_j = T_(i+j) + T_|i-j| on each axis."""
    indices = list(product(*({i + j, abs(i - j)} for i, j in zip(a, b, strict=True))))
    share = c / len(indices)
    return [(k, share) for k in indices]


def series_of(p: Poly, box: Box) -> tuple[Sum, Fraction]:
    """Chebyshev coefficients of p on the box, and a bound on what they leave out."""
    try:
        model = cell_model(p, box, accurate_order([p], box) or HIGHEST_ORDER)
    except Undefined as error:
        raise CannotJudge("a slab too wide for one Taylor model") from error
    series, left_out = {}, Fraction(0)
    terms = [(m, enclose(c)) for m, c in in_chebyshev_basis(model)]
    grain = (max((c.size() for _, c in terms), default=0) >> COEFFICIENT_BITS).bit_length()
    for m, c in terms:
        middle = Fraction(c.middle().low >> grain << grain, UNIT)
        series[tuple(m.count(f"t{i}") for i in range(len(box)))] = middle
        left_out += size(c - middle)
    return series, left_out


def factors_within(k: Index, degree: int) -> list[Index]:
    """Indices a and b that hold some of k's entries, on different axes: |T_k| <= |T_a T_b|."""
    a, b = [0] * len(k), [0] * len(k)
    for axis, entry in enumerate(k):
        lower = a if sum(a) <= sum(b) else b
        if sum(lower) + entry <= degree // 2:
            lower[axis] = entry
    return [tuple(a), tuple(b)]


def minorant(series: Sum, degree: int) -> Sum:
    """A sum of at most this degree that is nowhere above the series."""
    terms = [(k, c) for k, c in series.items() if sum(k) <= degree]
    for k, c in series.items():
        for a in factors_within(k, degree) if sum(k) > degree else ():
            terms += times(a, a, -abs(c) / 2)
    return collected(terms)


def square(data: Any, axes: int) -> Sum:
    basis = [tuple(exponents(k, axes)) for k in field(data, "basis", list)]
    entries, m = unpacked(data, "factor", "<d"), len(basis)
    require(m and len(entries) == m * (m + 1) // 2, "a factor has the wrong size", Malformed)
    require(all(abs(x) < 1e50 for x in entries), "a factor is not finite, or huge", Malformed)
    require(m**3 <= 10 * MOST_PRODUCTS, "a huge factor", CannotJudge)
    scale = max(Fraction(x).denominator for x in entries)  # Each is a power of two.
    whole = [int(Fraction(x) * scale) for x in entries]
    rows = [whole[i * (i + 1) // 2 :][: i + 1] for i in range(m)]
    terms: list[tuple[Index, Fraction]] = []
    for i in range(m):
        for j in range(i + 1):
            gram = Fraction(sum(map(mul, rows[i], rows[j])), scale * scale)
            terms += times(basis[i], basis[j], gram if i == j else 2 * gram)
    return collected(terms)


def verify_slab(system: System, claim: Claim, proof: Any) -> None:
    """Where no option is positive, no factor is, nor is the residual. So no point is like that."""
    require(system.version >= 3, f"version {system.version} has no slab proofs", Malformed)
    axes = len(claim.box)
    zero = (0,) * axes
    factors: dict[tuple[str, int], Sum] = {("one", 0): {zero: Fraction(-1)}}
    for i in range(axes):
        t_squared = tuple(2 * (j == i) for j in range(axes))
        factors["wall", i] = {t_squared: Fraction(1, 2), zero: Fraction(-1, 2)}
    errors = Fraction(0)
    for entry in field(proof, "minorants", list):
        k = index(field(entry, "option", int), len(claim.options))
        require(("option", k) not in factors, "an option has two minorants", Malformed)
        lowered = own_offset(claim.options[k]) - number(entry, "offset")
        require(lowered >= 0, f"the offset of option {k} is above its own")
        series, error = series_of(claim.options[k], claim.box)
        below = minorant(series, index(field(entry, "degree", int), 401))
        below[zero] -= error + lowered
        factors["option", k] = below
        errors = max(errors, error / (sum(map(abs, series.values())) or 1))
    terms: list[tuple[Index, Fraction]] = []
    for data in field(proof, "multipliers", list):
        key = field(data, "multiplies", str), field(data, "index", int)
        require(key in factors, f"there is no {key[0]!a} {key[1]} to multiply")
        s, h = square(data, axes), factors[key]
        require(len(s) * len(h) << axes <= MOST_PRODUCTS, "a huge product", CannotJudge)
        pairs = product(s.items(), h.items())
        terms += collected(x for (a, c), (b, d) in pairs for x in times(a, b, c * d)).items()
    residual = collected(terms)
    if residual.pop(zero, 0) <= sum(map(abs, residual.values())):
        require(errors * 10**7 <= 1, "a slab on which an option's model is too loose", CannotJudge)
        raise Rejected("the residual is not shown positive")
