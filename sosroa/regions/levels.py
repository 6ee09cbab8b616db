"""From an estimated level to a proved one, and the verdict on a level that the user states."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb

from sosroa import tuning
from sosroa.errors import NotProved, Refuted, plain
from sosroa.kernel.arithmetic.balls import rational
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.arithmetic.polynomial import Poly
from sosroa.kernel.proofs.kinds import Bound, Cells, Proof, Slab, Subdivision, leaves
from sosroa.kernel.theorems.claims import Claim
from sosroa.kernel.theorems.labels import Group, Role
from sosroa.model.box import ends_of, short
from sosroa.model.equilibrium import describe
from sosroa.model.numeric import Array
from sosroa.numerics.simulate.flow import Flow
from sosroa.provers.dispatch import Prover
from sosroa.provers.falsifier import Obstacle, Trouble, deepest_breach, outflow
from sosroa.provers.slabs.search import TooThin
from sosroa.provers.sos import TooLarge
from sosroa.provers.subdivision import Broken, Slide

Proofs = dict[str, Proof]


@dataclass(frozen=True)
class Level:
    """One of the four levels: the claims that each value of it needs, and where they break."""

    name: str
    claims: Callable[[Fraction], Iterable[Claim]]
    function: Poly | None  # the function that the level bounds, where lowering it only helps
    obstacle: Obstacle

    @property
    def span(self) -> float:
        return max(self.obstacle.level - self.obstacle.floor, 1e-12 * abs(self.obstacle.level))


def highest(
    prover: Prover, level: Level, gaps: Sequence[float], slide: float = tuning.MOST_SLIDE
) -> tuple[Fraction, Proofs]:
    """The level proved at the first of `gaps` below the estimate, all as shares of its span.

    A prover may lower it by up to `slide` more; beyond that it raises Broken, with the point.
    """
    kept: dict[object, Proof] = {}
    spare = max(tuning.MOST_SLIDE - slide, 0) * level.span
    failure = NotProved(f"no value of {level.name} was proved")
    for gap in gaps:
        step = gap * level.span
        value = short(level.obstacle.level - step, step, 2)
        try:
            while True:
                room = Slide(0, step, slide * level.span, spare)
                proofs, lowered = _pass(prover, level, value, room, kept)
                if not lowered:
                    return value, proofs
                value = short(float(value) - lowered, step, 2)
        except (TooLarge, TooThin, Broken) as error:
            if isinstance(error, TooLarge) or level.function is not None:
                raise
            failure = error
        except NotProved as error:
            failure = error
    raise failure


def _pass(
    prover: Prover, level: Level, value: Fraction, slide: Slide, kept: dict[object, Proof]
) -> tuple[Proofs, float]:
    """Prove the claims at `value`, stopping early if one of them has to lower it."""
    proofs = {}
    # The decrease costs the most, so it comes last, when the others have settled the level.
    for claim in sorted(level.claims(value), key=lambda claim: claim.role is Role.DECREASE):
        sliding = [
            not o.decrease_of and o.offset == -value and o.poly is level.function
            for o in claim.options
        ]
        fixed = tuple(
            o.offset for o, slides in zip(claim.options, sliding, strict=True) if not slides
        )
        key = claim.name, claim.box, fixed
        proof = kept.get(key) or kept.get((key, value))
        if proof is None:
            slide.option = sliding.index(True) if any(sliding) else 0
            proof = prover.prove(claim, slide if any(sliding) else None)
            kept[key if _survives_lowering(proof) or not any(sliding) else (key, value)] = proof
            if slide.amount:
                return {}, slide.amount
        proofs[claim.name] = proof
    return proofs, 0


def _survives_lowering(proof: Proof) -> bool:
    return all(isinstance(leaf, Subdivision | Cells | Slab | Bound) for leaf in leaves(proof))


def stated(
    prover: Prover,
    flow: Flow,
    level: Level,
    value: Fraction,
    suspects: Array,
    refutes: Callable[[Claim, Array], bool] = lambda claim, point: True,
) -> Proofs:
    """Proofs of the user's value, or Refuted with a point, or NotProved.

    `refutes` tells a claim of the user's from one that only reflects a choice of ours.
    """
    claims = list(level.claims(value))

    def refute(point: Array) -> None:
        for claim in claims:
            if breaks(flow, claim, point) and refutes(claim, point):
                named = flow.named(point)
                raise Refuted(
                    f"{level.name} = {float(value):.8g} is false: at {describe(named)}, "
                    f"{_reason(flow, claim)}",
                    named,
                )

    for point in suspects.T:
        refute(point)
    try:
        return {claim.name: prover.prove(claim) for claim in claims}
    except NotProved as error:
        if isinstance(error, Broken):
            refute(error.point)
        raise NotProved(
            f"{level.name} = {float(value):.8g} is not proved at this degree, and no point refutes "
            f"it ({error}); lower it, try another --prover, or leave it out to get the best value"
        ) from None


def suspects_at(
    trouble: Trouble, box: Box, obstacle: Obstacle, value: float, rng: np.random.Generator
) -> Array:
    """Points that appear to break the level `value`, the clearest first."""
    if obstacle.point is None or obstacle.level > value:
        return np.zeros((len(box), 0))
    starts = np.tile(obstacle.point[:, None], 8)
    ends, scores = deepest_breach(trouble, starts, box, value, value - obstacle.floor or 1, rng)
    return np.column_stack([ends[:, np.argsort(-scores)[:3]], obstacle.point])


def limit_note(
    flow: Flow, name: str, obstacle: Obstacle, box: Box, whole: Box, is_stated: bool
) -> str:
    """What keeps a level from being higher, for the summary. `box` was cut from `whole`."""
    function = "V2" if name == "gamma3" else "V1"
    if is_stated:
        return f"{name} is as stated; sampling suggests that up to {obstacle.level:.6g} would hold."
    if obstacle.point is None:
        return f"{name} is limited by the box alone: its set fills the box."
    low, high = ends_of(box)
    near_face = np.maximum(obstacle.point / low[:, 0], obstacle.point / high[:, 0])
    place = flow.named(obstacle.point)
    column = obstacle.point[:, None]
    if flow.constraints and flow.shortfall(column)[0] > -1e-3:
        broken = plain(flow.constraints.nearest(column))
        return f"{name} is limited by the constraint {broken}, near {describe(place, 4)}."
    if flow.is_map and outflow(box, column, flow(column), is_map=True)[0] > -1e-3:
        return f"{name} is limited by the box, which a step from near {describe(place, 4)} leaves."
    if near_face.max() > 0.999:
        i = int(near_face.argmax())
        state, side = flow.system.states[i], int(obstacle.point[i] > 0)
        if box[i][side] != whole[i][side]:
            return f"{name} is limited by the saddle or pass at {state} = {place[state]:.6g}."
        return f"{name} is limited by the box: its set meets the face {state} = {place[state]:.6g}."
    return f"{name} is limited by {function}, which stops decreasing near {describe(place, 4)}."


def breaks(flow: Flow, claim: Claim, point: Array) -> bool:
    """Whether ball arithmetic shows that every option fails at the point."""
    if len(point) < len(claim.box):
        return any(breaks(flow, claim, f.on_all_axes(point[:, None])[:, 0]) for f in flow.variants)
    offsets = []
    for y, (low, high) in zip(point.tolist(), claim.box, strict=True):
        if not float(low) <= y <= float(high):
            return False
        offsets.append(rational(min(max(Fraction(y), low), high)))
    if claim.vanishing and not point.any():
        return False
    values = [arb(flow.recast.evaluate(o.poly + o.offset, offsets)) for o in claim.options]
    return all(value <= 0 for value in values) and (claim.vanishing != "weak" or values[0] < 0)


def _reason(flow: Flow, claim: Claim) -> str:
    function, name = ("V2", "gamma3") if claim.group is Group.GAMMA3 else ("V1", "gamma2")
    if claim.group is Group.ETA:
        return "a point of the ball, V2 is not below gamma3"
    if claim.group is Group.GAMMA1:
        return "a point outside the ball, V1 is at most gamma1"
    if claim.role is Role.CONSTRAINT:
        return f"{function} is at most {name} and a constraint does not hold strictly"
    if claim.role is Role.FACE and flow.is_map:
        return f"{function} is at most {name} and the next step is not inside the box"
    if claim.role is Role.FACE:
        return (
            f"on a face of the box, {function} is at most {name} and the flow does not point inward"
        )
    return f"{function} is at most {name} and does not decrease"
