"""Polynomials in the Chebyshev basis."""

from collections import defaultdict
from fractions import Fraction
from functools import cache

from second.polynomials import Poly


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


def in_chebyshev_basis(p: Poly) -> Poly:
    """In the result, k factors of t stand for T_k(t), and k factors of v for T_k(2 v - 1)."""
    for name in p.names():
        p = Poly(
            (tuple(sorted(m + (name,) * k)), c * weight)
            for power, q in p.by_powers(name).items()
            for k, weight in chebyshev_row(power, name[0] == "v").items()
            for m, c in q
        )
    return p
