"""The checker: derive every claim anew from the statement, and replay its proof."""

from collections.abc import Mapping
from dataclasses import replace

from flint import arb, arb_mat

from sosroa.errors import CertificateRejected, plain, require
from sosroa.kernel.balls import enclose, interval, precision, rational
from sosroa.kernel.chebyshev import halves
from sosroa.kernel.check_sos import check_sos
from sosroa.kernel.check_subdivision import check_subdivision
from sosroa.kernel.claims import Claim, Theory
from sosroa.kernel.equilibrium import jacobian
from sosroa.kernel.proofs import Proof, Split, Subdivision, SumOfSquares
from sosroa.kernel.recast import Recast
from sosroa.kernel.statement import Statement


def check(statement: Statement, proofs: Mapping[str, Proof]) -> Theory:
    """Return only if `proofs` prove `statement`; otherwise raise CertificateRejected."""
    with precision():
        theory = Theory(statement.system, statement.equilibrium)
        claims = list(theory.all_claims(statement))
        names = {claim.name for claim in claims}
        require(names <= proofs.keys(), f"no proof of {_some(names - proofs.keys())}")
        require(proofs.keys() <= names, f"{_some(proofs.keys() - names)} is not one of its claims")
        for claim in claims:
            try:
                check_claim(theory.recast, claim, proofs[claim.name])
            except CertificateRejected as error:
                raise CertificateRejected(f"the proof of {claim.name} fails: {error}") from None
    return theory


def check_claim(recast: Recast, claim: Claim, proof: Proof) -> None:
    if isinstance(proof, SumOfSquares):
        check_sos(recast, claim, proof)
    elif isinstance(proof, Subdivision):
        check_subdivision(recast, claim, proof)
    elif isinstance(proof, Split):
        for half, part in zip(halves_of(claim, proof.axis), proof.halves, strict=True):
            check_claim(recast, half, part)
    else:
        _check_linearisation(recast, claim)


def halves_of(claim: Claim, axis: int) -> list[Claim]:
    """Claims on the two halves of the box. Neither excepts the equilibrium."""
    return [replace(claim, box=box, vanishing=None, form=None) for box in halves(claim.box, axis)]


def _check_linearisation(recast: Recast, claim: Claim) -> None:
    """y^T P y decreases on a box about x* if P J + J^T P < 0 for every Jacobian J on it.

    For f(x* + y) is the mean of J(x* + t y) y over 0 <= t <= 1, and the box is convex.
    """
    require(claim.form is not None, "linearisation proves only the decrease of a quadratic form")
    ranges = zip(recast.symbols, claim.box, strict=True)
    box = {x: recast.point[x] + interval(*map(rational, ends)) for x, ends in ranges}
    slope = arb_mat([[enclose(entry, box) for entry in row] for row in jacobian(recast.system)])
    product = arb_mat(claim.form) * slope
    rows: list[list[arb]] = (-product - product.transpose()).tolist()
    while rows:  # a symmetric matrix is positive definite if elimination meets positive pivots
        (pivot, *top), *rows = rows
        require(pivot > 0, "the Jacobian strays too far from its value at the equilibrium")
        rows = [[x - row[0] * t / pivot for x, t in zip(row[1:], top, strict=True)] for row in rows]


def _some(names: set[str]) -> str:
    return f'"{plain(min(names, default=""))}"'
