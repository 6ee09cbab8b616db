"""`branch`: a proof for each side of a kink."""

from collections.abc import Iterator
from typing import Any

from second.calculus import on_side
from second.claims import Claim, Comparison, Variant, own_offset
from second.errors import CannotJudge, Undefined
from second.fields import field, index, sized
from second.symbolic import sign
from second.system import System


def reduce_branch(system: System, claim: Claim, proof: Any) -> Iterator[tuple[Claim, Any]]:
    """Where side * u >= 0 the further option fails, and the rewritten ones are the claim's own."""
    u = claim.kinks[index(field(proof, "kink", int), len(claim.kinks))]
    for side, inner in zip((-1, 1), sized(field(proof, "halves", list), 2), strict=True):
        try:
            options = [Comparison(on_side(g, u, side), own_offset(g)) for g in claim.options]
            kinks = tuple(on_side(kink, u, side) for kink in claim.kinks)
        except Undefined as error:  # Each atom is measured from its value at 0.
            raise CannotJudge("a branch that is not defined at the equilibrium") from error
        variant = claim.variant
        if variant is Variant.STRICT and side * sign(u.at_zero()) < 0:
            variant = Variant.PLAIN
        yield Claim(claim.box, [*options, -side * u], variant, kinks=kinks), inner
