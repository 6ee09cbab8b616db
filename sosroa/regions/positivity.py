"""A general "p > 0 on this set", by the provers and the checker that certificates use."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from sosroa.errors import CertificateRejected, InputError, NotProved, Refuted
from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.dynamics.equilibrium import Equilibrium
from sosroa.kernel.proofs.checker import check_claim
from sosroa.kernel.proofs.kinds import kinds_in
from sosroa.kernel.theorems.claims import Claim, Option, Theory
from sosroa.kernel.theorems.labels import Group
from sosroa.kernel.theorems.statement import Formula
from sosroa.model.box import ends_of
from sosroa.model.equilibrium import describe
from sosroa.model.numeric import vectorise
from sosroa.model.printing import as_text, outwards
from sosroa.model.problem import Problem
from sosroa.model.system import System
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.simulate.sampling import everywhere
from sosroa.provers.dispatch import Prover
from sosroa.provers.falsifier import best_of, climb
from sosroa.regions.levels import breaks
from sosroa.regions.settings import Settings
from sosroa.runtime.clock import Clock


def prove_positive(
    expression: Any,
    box: Mapping[str, Sequence[Any]],
    where: Sequence[Any] = (),
    *,
    prover: str = "auto",
    solver: str | None = None,
) -> list[str]:
    """Prove expression > 0 at the points of `box` at which every expression in `where` is >= 0.

    `box` maps each variable to [low, high]. Returns the kinds of proof used. Raises Refuted with a
    point if the claim is false, and NotProved if neither is shown.
    """
    if isinstance(where, str) or len(where) > 6:
        raise InputError("where: not a list of up to 6 expressions; give one")
    options = [("expression", 1, expression), *(("where", -1, g) for g in where)]
    return _prove(options, box, Settings(prover, solver))


def prove_containment(
    inner: Any,
    outer: Any,
    box: Mapping[str, Sequence[Any]],
    *,
    prover: str = "auto",
    solver: str | None = None,
) -> list[str]:
    """Prove that within `box`, {inner <= 0} lies in {outer < 0}; otherwise as `prove_positive`."""
    return _prove([("outer", -1, outer), ("inner", 1, inner)], box, Settings(prover, solver))


def _prove(
    options: list[tuple[str, int, Any]], box: Mapping[str, Sequence[Any]], settings: Settings
) -> list[str]:
    """At each point of the box, some option's sign times its expression is positive."""
    names = list(map(str, box))
    still = System(dict.fromkeys(names, 0))
    texts = []
    for place, sign, expression in options:
        still.function(text := as_text(expression, place, names), place)
        texts.append(f"{sign}*({text})")
    Problem(still, domain=box)  # validates the intervals
    nodes = [
        [still.constant(as_text(end, "box", names), "box") for end in pair] for pair in box.values()
    ]
    ends = [(outwards(low, -1), outwards(high, 1)) for low, high in nodes]
    # Expressions are expanded about an equilibrium, so the box's centre is made one.
    centre = tuple((low + high) / 2 for low, high in ends)
    offsets = tuple((low - c, high - c) for (low, high), c in zip(ends, centre, strict=True))
    system = System({name: f"{c} - {name}" for name, c in zip(names, centre, strict=True)})
    with precision():
        try:
            flow = Flow(Theory(system, Equilibrium(centre, (Fraction(),) * len(names))))
            functions = [Formula(text) for text in texts]
            claim = Claim(
                "the claim", offsets, tuple(Option(flow.theory.of(f).value) for f in functions)
            )
            _refute(flow, claim, functions)
            kinds: set[str] = set()
            for part in (*flow.theory.defined(Group.GIVEN, offsets, *functions), claim):
                proof = Prover(flow.recast, Clock(), settings.prover, settings.solver).prove(part)
                check_claim(flow.recast, part, proof)
                kinds.update(kinds_in(proof))
        except CertificateRejected as error:
            raise NotProved(
                str(error).replace("the equilibrium", "the centre of the box")
            ) from None
    return sorted(kinds)


def _refute(flow: Flow, claim: Claim, functions: list[Formula]) -> None:
    values = vectorise(
        [flow.theory.of(f).generators[0].value for f in functions], flow.recast.symbols
    )
    rng = np.random.default_rng(0)

    def score(offsets: Any) -> Any:
        return -values(offsets + flow.centre).max(axis=0)

    points = everywhere(claim.box, 8192, rng)
    ends, scores = climb(score, points[:, best_of(score(points), 64)], ends_of(claim.box), rng, 80)
    if breaks(flow, claim, ends[:, scores.argmax()]):
        point = flow.named(ends[:, scores.argmax()])
        raise Refuted(f"the claim is false at {describe(point)}", point)
