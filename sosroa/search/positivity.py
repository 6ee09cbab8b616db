"""A general "p > 0 on this set", by the provers and the checker that certificates use."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from sosroa.certificate.checker import check_claim
from sosroa.certificate.claims import Claim, Option, Theory
from sosroa.certificate.proofs import kinds_in
from sosroa.certificate.statement import Formula
from sosroa.clock import Clock
from sosroa.errors import CertificateRejected, InputError, NotProved, Refuted
from sosroa.exact.balls import precision
from sosroa.exact.equilibrium import Equilibrium
from sosroa.model.box import ends_of
from sosroa.model.numeric import vectorise
from sosroa.model.printing import as_text
from sosroa.model.problem import Problem, request_of
from sosroa.model.system import System
from sosroa.provers.dispatch import Prover
from sosroa.provers.falsifier import best_of, climb
from sosroa.search.equilibrium import describe
from sosroa.search.levels import breaks
from sosroa.search.settings import Settings
from sosroa.trajectories.flow import Flow
from sosroa.trajectories.sampling import everywhere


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
    settings, names = Settings(prover, solver), list(map(str, box))
    if isinstance(where, str) or len(where) > 6:
        raise InputError("where: not a list of up to 6 expressions; give one")
    texts = [
        as_text(expression, "expression", names),
        *(f"-({as_text(g, 'where', names)})" for g in where),
    ]
    ends = request_of(Problem(System(dict.fromkeys(names, 0)), domain=box)).domain
    # Expressions are expanded about an equilibrium, so the box's centre is made one.
    centre = tuple(sum(ends[i], Fraction()) / 2 for i in range(len(names)))
    offsets = tuple(
        (_outwards(ends[i][0], -1) - c, _outwards(ends[i][1], 1) - c) for i, c in enumerate(centre)
    )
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
            for part in (*flow.theory.defined("the claim", offsets, *functions), claim):
                proof = Prover(flow.recast, Clock(), settings.prover, settings.solver).prove(part)
                check_claim(flow.recast, part, proof)
                kinds.update(kinds_in(proof))
        except CertificateRejected as error:
            raise NotProved(
                str(error).replace("the equilibrium", "the centre of the box")
            ) from None
    return sorted(kinds)


def _outwards(end: Fraction, sign: int) -> Fraction:
    """An irrational end, such as pi, is read to 30 digits; the box is widened to be sure to hold it."""
    return end + sign * abs(end) / 10**25 if abs(end.numerator) > 10**20 else end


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
