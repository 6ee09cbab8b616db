"""The exact check of a sum-of-squares proof.

Where a claim fails, every option g_k is at most 0 and every wall h_i at least 0. There, for any
sums of squares s,

    r = g_0 + sum s_k g_k - sum s_i h_i - s_0  <=  g_0  <=  0.

So the claim holds if the residual r is positive on the box. Each s is z^T L L^T z, a sum of
squares whatever L is.
"""

import itertools
from collections.abc import Iterator
from fractions import Fraction

from flint import arb, fmpq, fmpz_mat

from sosroa.kernel.arithmetic.balls import Number, rational
from sosroa.kernel.arithmetic.budget import arithmetic, spend
from sosroa.kernel.arithmetic.polynomial import Poly, monomial, power_of
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.errors import require
from sosroa.kernel.proofs.kinds import Square, SumOfSquares
from sosroa.kernel.proofs.sos.lift import Lifted, lift
from sosroa.kernel.theorems.claims import Claim


def check_sos(recast: Recast, claim: Claim, proof: SumOfSquares) -> None:
    require(all(k < len(claim.options) for k in proof.options), "it names an option that is absent")
    lifted = lift(recast, claim, proof)
    factors = {("option", k): poly for k, poly in lifted.options.items()}
    factors |= {("wall", i): -wall for i, wall in lifted.walls.items()}
    factors["one", 0] = Poly.constant(-1)
    parts = [lifted.options[0]]
    for square in proof.squares:
        require(square.multiplies in factors, "a multiplier has nothing to multiply")
        parts.append(lifted.reduce(_expand(square)) * factors[square.multiplies])
    if claim.vanishing:
        _absorb(Poly.sum(parts), lifted, proof, claim.vanishing == "strict")
        return
    # Every Chebyshev polynomial is at most 1 in size where its variable ranges.
    ranges = [(Fraction(-1), Fraction(1))] * lifted.n + [(Fraction(0), Fraction(1))] * lifted.n
    residual = lifted.reduce(Poly.sum(parts)).in_chebyshev(ranges)
    rest = sum(abs(arb(c)) for c in residual.without_constant().terms.values())
    require(residual.at_zero() - rest > 0, "the identity's residual is larger than its margin")


def _expand(square: Square) -> Poly:
    width, size = max(map(len, square.factor)), len(square.monomials)
    spend(size**2 * (arithmetic(128 + 2 * abs(square.exponent)) / 2 + 3 * width))
    spend(size**2 * 8 * len(square.monomials[0]))
    factor = fmpz_mat([[*row, *[0] * (width - len(row))] for row in square.factor])
    keys = [monomial(exponents) for exponents in square.monomials]
    total: dict[int, Number] = {}
    gram = (factor * factor.transpose()).entries()
    for (a, b), entry in zip(itertools.product(keys, keys), gram, strict=True):
        total[a + b] = total.get(a + b, 0) + entry
    scale = fmpq(4) ** square.exponent
    return Poly({key: scale * entry for key, entry in total.items()})


def _absorb(residual: Poly, lifted: Lifted, proof: SumOfSquares, strict: bool) -> None:
    """For a claim that vanishes at x*: show that r >= a positive combination of the z_i^2.

    Write r = eps z^T z + e. A term c m of e whose monomial is a multiple of z_i z_j is at least
    -|c| (z_i^2 + z_j^2)/2, as no variable exceeds 1, and these charges must stay below eps.
    """
    n = lifted.n
    anchors = sorted({monomial(exponents) for exponents in proof.anchors})
    margin = rational(proof.margin)
    terms = dict(lifted.reduce(residual - Poly({2 * z: margin for z in anchors})).terms)
    for i in lifted.angles:  # a lone v is of second order: v = v^2 + s^2/4
        if power_of(n + i) in terms:
            c = terms.pop(power_of(n + i))
            terms[power_of(n + i, 2)] = terms.get(power_of(n + i, 2), 0) + c
            terms[power_of(i, 2)] = c / 4

    spend(len(anchors) ** 2 * (600 + 16 * n) + 3000 * len(terms))
    products = {a + b: (a, b) for a in anchors for b in anchors}
    charges = dict.fromkeys(anchors, arb(0))
    for key, c in terms.items():
        pair = products.get(key) or _dividing_pair(anchors, key, 2 * n)
        require(pair, "the residual has a term of lower order than the margin")
        for z in pair:
            charges[z] += abs(arb(c)) / 2
    require(all(charge < margin for charge in charges.values()), "the residual exceeds the margin")
    alone = [Poly({z: 1}).variables() for z in anchors]
    require(
        not strict or all(_pins(i, alone, lifted) for i in range(n)),
        "the margin vanishes at points other than the equilibrium",
    )


def _dividing_pair(anchors: list[int], key: int, count: int) -> tuple[int, ...]:
    """The first two anchors whose product divides the monomial `key`."""
    tops = monomial([2**15] * count)  # an exponent that goes below zero borrows its top bit

    def divisors(multiple: int) -> Iterator[int]:
        spend(len(anchors) * (150 + 4 * count) + 200 * count)
        return (z for z in anchors if (multiple + tops - z) & tops == tops)

    return next(((a, b) for a in divisors(key) for b in divisors(key - a)), ())


def _pins(i: int, alone: list[list[int]], lifted: Lifted) -> bool:
    """Whether z = 0 forces y_i = 0 on the box, given the variables of each monomial of z."""
    if i not in lifted.angles:
        return [i] in alone
    turns = arb(rational(max(map(abs, lifted.angles[i])))) / arb.pi()
    return bool(([i] in alone and turns < 1) or ([lifted.n + i] in alone and turns < 2))
