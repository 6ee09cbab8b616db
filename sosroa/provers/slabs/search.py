"""Sums of squares on slabs: cut the box, or lower the level, until every slab has a proof.

The slab that would cost the level most is cut first. The more work is done, the larger a fall of
the level is accepted in place of another cut. Proofs that are found hold at any lower level.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from flint import arb

from sosroa import tuning
from sosroa.errors import NotProved, SosroaError
from sosroa.kernel import limits
from sosroa.kernel.arithmetic.balls import rational
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.proofs.kinds import Proof, Slab, Split
from sosroa.kernel.proofs.reductions import halves_of
from sosroa.kernel.theorems.claims import Claim
from sosroa.model.box import even, short
from sosroa.provers.slabs.attempt import Failure, Piece, Weakness
from sosroa.provers.slabs.budget import OVERRUN, Budget
from sosroa.provers.sos import TooLarge
from sosroa.provers.subdivision import Broken, Slide
from sosroa.runtime.clock import Clock


class TooThin(NotProved):
    """The claim holds by too little for affordable slabs, at any level worth having."""

    def __init__(self, name: str, weaknesses: Sequence[Weakness]) -> None:
        super().__init__(f"{name} needs too many slabs")
        self.weaknesses = weaknesses


@dataclass(eq=False)
class _Node:
    piece: Piece
    depth: int = 0
    falls: int = 0  # of the level that were to mend this slab
    proof: Slab | None = None
    axis: int = 0
    halves: tuple["_Node", ...] = ()  # only the lower, if the upper is its mirror image

    def whole_proof(self) -> Proof:
        if self.proof:
            return self.proof
        parts = [half.whole_proof() for half in self.halves]
        return Split(self.axis, (parts[0], parts[1] if parts[1:] else _mirrored(parts[0])))


def prove_on_slabs(
    recast: Recast, claim: Claim, clock: Clock, budget: Budget, slide: Slide | None = None
) -> Proof:
    search = _Search(recast, claim, clock, budget, slide)
    root = search.node(claim, 0)
    search.attempt([root])
    while search.failed:
        search.advance()
    return root.whole_proof()


def identity_degrees(recast: Recast, claim: Claim) -> list[int]:
    """The degrees to try: V's own, two more for its multiplier, and any others that are cheap."""
    polys = [option.poly for option in claim.options]
    axes = sum(claim.box[i][0] < claim.box[i][1] for i in recast.states_in(polys))
    functions = [poly for k, poly in enumerate(polys) if k != claim.rate_option]
    least = max([2] + [4 if recast.atoms_in([poly]) else poly.degree() for poly in functions])
    least += least % 2
    if not is_affordable(axes, least):
        raise TooLarge(f"the sum-of-squares program for {claim.name} is too large")
    further = (d for d in (least + 4, least + 6) if math.comb(axes + d, d) <= tuning.CHEAP_TERMS)
    return [least, least + 2, *further]


def is_affordable(axes: int, degree: int) -> bool:
    """For a V of this degree."""
    half = (degree + 3) // 2
    rows, terms = math.comb(axes + half, axes), math.comb(axes + 2 * half, axes)
    return rows <= limits.GRAM and terms <= tuning.MOST_TERMS


class _Search:
    def __init__(
        self, recast: Recast, claim: Claim, clock: Clock, budget: Budget, slide: Slide | None
    ) -> None:
        self.recast, self.claim, self.clock = recast, claim, clock
        self.budget, self.slide = budget, slide
        self.work = budget.of(claim)
        self.degrees = identity_degrees(recast, claim)
        self.span = (slide.most + slide.spare) / tuning.MOST_SLIDE if slide else 0.0
        self.rise = Fraction(slide.amount if slide else 0)
        self.failed: dict[_Node, Failure] = {}
        self.spent = self.dearest = 0.0  # in all, and on one try

    def node(self, claim: Claim, depth: int) -> _Node:
        sliding = self.slide.option if self.slide else None
        return _Node(Piece(self.recast, claim, self.degrees, sliding, self.clock), depth)

    def attempt(self, nodes: list[_Node]) -> None:
        for node in nodes:
            self.clock.tick(f"{self.claim.name}: {len(self.failed) + 1} slabs are open")
            try:
                result = node.piece.attempt(self.rise)
            except SosroaError as error:  # a limit on the size of the models
                raise NotProved(f"the functions in {self.claim.name} cannot be enclosed") from error
            self.spent += node.piece.work
            self.budget.tries.append(node.piece.work)
            self.dearest = max(self.dearest, node.piece.work)
            self.work = max(self.work, 3 * self.dearest)  # or a level could never be lowered
            if self.slide:
                self.slide.sink(node.piece.work / self.work)
            if isinstance(result, Failure):
                self.failed[node] = result
            else:
                node.proof = result

    def advance(self) -> None:
        """Lower the level for the worst slab and try all again, or else cut that one."""
        for failure in self.failed.values():
            is_mendable = self.slide and float(self.rise) + failure.rise <= self.slide.most
            if failure.counterexample is not None and not is_mendable:
                raise Broken(self.claim.name, failure.counterexample)
        # An estimate that has proved too low before is not believed again.
        needs = {node: failure.rise * 3**node.falls for node, failure in self.failed.items()}
        worst = max(needs, key=needs.__getitem__)
        failure, fall = self.failed[worst], float(self.rise) + needs[worst]
        committed = (self.spent + sum(node.piece.work for node in needs)) / self.work
        is_due = failure.counterexample is not None or needs[worst] <= self._bearable(
            worst, committed
        )
        if committed > OVERRUN or worst.depth >= limits.NESTING:
            raise self._too_thin()
        if self.budget.is_trial and committed > 0.3 and committed + self._ahead(needs) > 2:
            raise self._too_thin()
        if is_due and fall < tuning.MOST_SLIDE * self.span:
            self._lower(needs[worst])
        elif committed > 2:
            raise self._too_thin()
        else:
            self._cut(worst)

    def _ahead(self, needs: dict[_Node, float]) -> float:
        """A guess at the share of the work that the slabs will take which no fair fall can mend."""
        hard = sum(
            float(self.rise) + need > tuning.REFIT_FALL * self.span for need in needs.values()
        )
        return hard * tuning.TRIES_AHEAD * self.dearest / self.work

    def _bearable(self, node: _Node, committed: float) -> float:
        """The fall of the level that is preferred to cutting this slab."""
        price = node.piece.work / self.budget.work
        price *= tuning.CUT_PRICES[self.failed[node].is_inherent]
        return self.span * (max(tuning.FREE_FALL, price) + tuning.LATE_FALL * committed**4)

    def _lower(self, amount: float) -> None:
        assert self.slide is not None
        self.rise += short(amount + self.slide.gap / 2, digits=2)
        self.slide.amount = float(self.rise) * (1 + 1e-9)
        nodes, self.failed = list(self.failed), {}
        for node in nodes:
            node.falls += 1
        self.attempt(nodes)

    def _cut(self, node: _Node) -> None:
        node.axis = self.failed.pop(node).axis
        halves = halves_of(node.piece.claim, node.axis)
        if not node.depth and _is_even(self.recast, self.claim):
            del halves[1]
        node.halves = tuple(self.node(half, node.depth + 1) for half in halves)
        self.attempt(list(node.halves))

    def _too_thin(self) -> TooThin:
        return TooThin(self.claim.name, [f.weakness for f in self.failed.values() if f.weakness])


def _is_even(recast: Recast, claim: Claim) -> bool:
    """Whether the claim looks the same through the equilibrium, as a few points show."""
    if any(low != -high for low, high in claim.box):
        return False
    for point in even(claim.box, 4)[:, 1:].T:
        there = [rational(Fraction(y)) for y in point]
        for option in claim.options:
            a, b = (arb(recast.evaluate(option.poly, [s * y for y in there])) for s in (1, -1))
            if not abs(a - b) <= 1e-12 * abs(a):
                return False
    return True


def _mirrored(proof: Proof) -> Proof:
    """The proof with y replaced by -y. That changes the sign of each odd Chebyshev product."""
    if isinstance(proof, Split):
        return Split(proof.axis, (_mirrored(proof.parts[1]), _mirrored(proof.parts[0])))
    assert isinstance(proof, Slab)
    multipliers = (
        replace(m, factor=np.where(m.basis.sum(axis=1, keepdims=True) % 2, -m.factor, m.factor))
        for m in proof.multipliers
    )
    return replace(proof, multipliers=tuple(multipliers))
