"""The sum-of-squares prover. With the options g_k and the walls h_i of a lifted claim:

    maximise t  such that  g_0 + sum s_k g_k - sum s_i h_i - s_0 = t m,  every s a sum of squares,

where m is 1, or z^T z for a claim that vanishes at the equilibrium. A solution is rounded and
given to the exact checker, and only what it accepts is returned.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from flint import arb

from sosroa.errors import CertificateRejected, NotProved, SosroaError
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.proofs.kinds import Proof, Split, Square, SumOfSquares
from sosroa.kernel.proofs.reductions import halves_of
from sosroa.kernel.proofs.sos.check import check_sos
from sosroa.kernel.proofs.sos.lift import lift
from sosroa.kernel.theorems.claims import Claim
from sosroa.model.lifting import base_angles
from sosroa.model.numeric import Array
from sosroa.provers import sdp
from sosroa.provers.algebra import Algebra, Map
from sosroa.provers.putinar import Block, Putinar
from sosroa.runtime.clock import Clock


@dataclass(frozen=True)
class Allowance:
    """How large a Gram block may be: at the least degree, and at the higher ones tried after it."""

    first: int
    again: int
    solver: str | None = None
    splits: int = 0  # how often the box may be halved
    enclosures: bool = True  # whether functions may be replaced by polynomials near them


class TooLarge(NotProved):
    """No lower level would make this program affordable."""


def prove_by_sos(recast: Recast, claim: Claim, allowance: Allowance, clock: Clock) -> Proof:
    tried = False
    for shape in _shapes(recast, claim, allowance):
        try:
            polys = [claim.options[k].poly for k in (0, *shape.options)]
            shape = replace(shape, angles=base_angles(recast, polys, claim.box))
            lifted = lift(recast, claim, shape)
        except SosroaError:
            break
        if not all(arb(c).is_finite() for g in lifted.options.values() for c in g.terms.values()):
            break
        putinar = Putinar(lifted, claim.vanishing is not None)
        for extra in range(4):
            if putinar.sizes(extra)[0] > (allowance.again if extra else allowance.first):
                break
            tried = True
            for proof in _solutions(putinar, extra, shape, allowance.solver, clock):
                try:
                    check_sos(recast, claim, proof)
                except CertificateRejected:
                    continue
                return proof
        if tried and shape.cutoff:
            break
    if tried:
        raise NotProved(f"no sum-of-squares proof of {claim.name} was found at this degree")
    if allowance.splits and not claim.vanishing and _needs_enclosures(recast, claim):
        return _split(recast, claim, allowance, clock)
    raise TooLarge(f"the sum-of-squares program for {claim.name} is too large")


def _needs_enclosures(recast: Recast, claim: Claim) -> bool:
    return base_angles(recast, [option.poly for option in claim.options], claim.box) is None


def _shapes(recast: Recast, claim: Claim, allowance: Allowance) -> Iterator[SumOfSquares]:
    """The liftings to try, as proofs that lack their squares."""
    whole = SumOfSquares(tuple(range(1, len(claim.options))), ())
    terms = max(len(option.poly.terms) for option in claim.options)
    if terms > 30 * allowance.first**1.5:  # not worth lifting to learn that it is too large
        return
    if claim.vanishing == "weak":
        yield replace(whole, options=(), order=3)
    if not _needs_enclosures(recast, claim):
        yield whole
    elif claim.vanishing:
        yield from (replace(whole, order=order) for order in (3, 5, 7))
    elif allowance.enclosures:
        yield from (replace(whole, cutoff=Fraction(1, 10**digits)) for digits in (8, 6))


def _split(recast: Recast, claim: Claim, allowance: Allowance, clock: Clock) -> Split:
    """Narrower boxes have enclosures of lower degree."""
    axes = recast.curved_states([option.poly for option in claim.options])
    axis = axes[allowance.splits % len(axes)]
    fewer = replace(allowance, splits=allowance.splits - 1)
    low, high = (prove_by_sos(recast, half, fewer, clock) for half in halves_of(claim, axis))
    return Split(axis, (low, high))


def _solutions(
    putinar: Putinar, extra: int, shape: SumOfSquares, solver: str | None, clock: Clock
) -> Iterator[SumOfSquares]:
    import cvxpy

    algebra, blocks = putinar.algebra, putinar.blocks(extra)
    sizes = [len(block.basis) for block in blocks]
    solvers = sdp.solvers_for(solver, sizes, putinar.sizes(extra)[1]) if blocks else []
    if not solvers:
        return
    anchors, scale = putinar.anchors(), putinar.goal.size
    margin = algebra.gram(anchors).at(np.eye(len(anchors)))
    grams = [sdp.gram_variable(size) for size in sizes]
    # t = 1 - shortfall: bounded above, and with every variable in a cone.
    shortfall = cvxpy.Variable(1, nonneg=True)
    constant = Map.columns([putinar.goal, margin]).at(np.array([1 / scale, -1]))
    terms = [(block.map(algebra), gram) for block, gram in zip(blocks, grams, strict=True)]
    equation = sdp.identity([*terms, (Map.columns([margin]), shortfall)], constant)
    # The trace keeps the multipliers bounded, and so their rounding errors small.
    objective = cvxpy.sum(shortfall) + 1e-10 * sum(cvxpy.trace(gram) for gram in grams)
    constraints = [equation]
    for _ in range(2 if sdp.traits_of(solvers[0]).recentres else 1):
        if not sdp.minimise(objective, constraints, solvers, clock, 1) or shortfall.value[0] >= 1:
            return
        pairs = zip(blocks, grams, strict=True)
        squares = (
            _square(algebra, block, gram.value * scale / block.scale) for block, gram in pairs
        )
        proof, t = replace(shape, squares=tuple(filter(None, squares))), 1 - shortfall.value[0]
        if putinar.vanishing:
            proof = replace(proof, margin=Fraction(scale * t), anchors=algebra.monomials(anchors))
        yield proof
        # A first-order method nears the optimum slowly, but soon finds a point with room around it.
        objective, constraints = 0, [equation, shortfall == 1 - t / 3]


def _square(algebra: Algebra, block: Block, gram: Array) -> Square | None:
    """A Gram matrix as an integer factor in the monomials, triangular to halve its size."""
    eigenvalues, vectors = np.linalg.eigh(gram)
    kept = eigenvalues > 1e-14 * eigenvalues.max()
    if eigenvalues.max() <= 0:
        return None
    monomials, factor = algebra.in_monomials(
        block.basis, vectors[:, kept] * eigenvalues[kept] ** 0.5
    )
    factor = np.transpose(np.linalg.qr(factor.T, mode="r"))
    exponent = math.frexp(np.abs(factor).max())[1] - 52
    rows = np.rint(np.ldexp(factor, -exponent)).astype(np.int64).tolist()
    return Square(
        block.multiplies, monomials, tuple(tuple(r[: i + 1]) for i, r in enumerate(rows)), exponent
    )
