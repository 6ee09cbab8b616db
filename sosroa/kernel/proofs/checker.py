"""The checker: replay the proof of every claim that was derived from the statement.

Each kind of proof is imported when one is met, so that a check loads only the code it relies on.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from sosroa.kernel.arithmetic.balls import interval, is_positive_definite, precision, rational
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.errors import CertificateRejected, plain, require
from sosroa.kernel.proofs.kinds import (
    Bound,
    Branch,
    Cells,
    Ellipsoids,
    Linearisation,
    Proof,
    Sector,
    Slab,
    Split,
    Subdivision,
    SumOfSquares,
)
from sosroa.kernel.theorems.claims import Claim


def check(
    recast: Recast, claims: Sequence[Claim], proofs: Mapping[str, Proof], done: Collection[str]
) -> None:
    """Return only if `proofs` prove each claim that is not `done`, or raise CertificateRejected."""
    with precision():
        names = {claim.name for claim in claims}
        require(names <= proofs.keys(), f"no proof of {_some(names - proofs.keys())}")
        require(proofs.keys() <= names, f"{_some(proofs.keys() - names)} is not one of its claims")
        for claim in claims:
            try:
                if claim.name not in done:
                    check_claim(recast, claim, proofs[claim.name])
            except CertificateRejected as error:
                raise CertificateRejected(f"the proof of {claim.name} fails: {error}") from None


def check_claim(recast: Recast, claim: Claim, proof: Proof) -> None:
    if isinstance(proof, SumOfSquares):
        from sosroa.kernel.proofs.sos.check import check_sos

        check_sos(recast, claim, proof)
    elif isinstance(proof, Slab):
        from sosroa.kernel.proofs.slab.check import check_slab

        check_slab(recast, claim, proof)
    elif isinstance(proof, Subdivision):
        from sosroa.kernel.proofs.subdivision.check import check_subdivision

        check_subdivision(recast, claim, proof)
    elif isinstance(proof, Cells):
        from sosroa.kernel.proofs.cells.check import check_cells

        check_cells(recast, claim, proof)
    elif isinstance(proof, Linearisation):
        from sosroa.kernel.proofs.linearisation import check_linearisation

        check_linearisation(recast, claim)
    elif isinstance(proof, Sector):
        from sosroa.kernel.proofs.sector import check_sector

        check_sector(recast, claim, proof)
    elif isinstance(proof, Ellipsoids):
        _check_ellipsoids(claim)
    elif isinstance(proof, Bound):
        require(is_bounded(recast, claim, proof.option), "the option's lower bound is not positive")
    else:
        from sosroa.kernel.proofs.reductions import branches_of, halves_of, multiplied

        if isinstance(proof, Split):
            claims = halves_of(claim, proof.axis)
        elif isinstance(proof, Branch):
            claims = branches_of(recast, claim, proof.kink)
        else:
            claims = [multiplied(recast, claim, proof.option, proof.denominators)]
        for simpler, part in zip(claims, proof.parts, strict=True):
            check_claim(recast, simpler, part)


def is_bounded(recast: Recast, claim: Claim, k: int) -> bool:
    """Whether ball arithmetic shows at once that option k holds on the whole box."""
    box = [interval(*map(rational, ends)) for ends in claim.box]
    return any(recast.evaluate(o.poly + o.offset, box) > 0 for o in claim.options[k : k + 1])


def _check_ellipsoids(claim: Claim) -> None:
    """y^T P y < c on the ball, if c diag(1 / (eta w_i)^2) - P is positive definite."""
    nested: Any = claim.nested
    require(nested and nested[1].form is not None, "it is not a ball in an ellipsoid")
    ball, function, level = nested
    rows = (-function.form).tolist()
    for i, weight in enumerate(ball.weights):
        rows[i][i] += rational(level / (ball.eta * weight) ** 2)
    require(is_positive_definite(rows), "the ball reaches outside the ellipsoid")


def _some(names: set[str]) -> str:
    return f'"{plain(min(names, default=""))}"'
