"""The proofs of a version 1 file, as version 2 states them. The checker then judges them.

Version 1 left three things to its checker: it multiplied V' and f by their denominators, chose
the angles of a sum of squares, and counted a guard only once however often it was written.
"""

import contextlib
from dataclasses import replace

from sosroa.errors import CertificateRejected
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.proofs.checker import check_claim, is_bounded
from sosroa.kernel.proofs.kinds import Bound, Multiply, Proof, Split, Subdivision, SumOfSquares
from sosroa.kernel.proofs.reductions import halves_of, multiplied
from sosroa.kernel.theorems.claims import Claim, Theory
from sosroa.kernel.theorems.statement import Statement
from sosroa.model.lifting import base_angles, rate_option, without_denominators


def from_version_1(theory: Theory, statement: Statement, old: dict[str, Proof]) -> dict[str, Proof]:
    recast = theory.recast
    proofs = {name: proof for name, proof in old.items() if not _is_guard(name)}
    for claim in theory.all_claims(statement):
        if _is_guard(claim.name):
            if (proof := _guard(recast, claim, old)) is not None:
                proofs[claim.name] = proof
        elif claim.name in old:
            proofs[claim.name] = _restated(recast, claim, old[claim.name])
    return proofs


def _is_guard(name: str) -> bool:
    return name.split("/")[1:2] == ["defined"]


def _guard(recast: Recast, claim: Claim, old: dict[str, Proof]) -> Proof | None:
    """The old proof of this guard is the one that proves it. Its number was no higher."""
    if is_bounded(recast, claim, 0):
        return Bound()
    group, _, number = claim.name.rpartition("/")
    earlier = [f"{group}/{k}" for k in range(int(number), 0, -1)]
    names = [name for name in earlier if name in old]
    names += [name for name in old if name.startswith(f"{group}/") and name not in earlier]
    for name in names:
        with contextlib.suppress(CertificateRejected):
            check_claim(recast, claim, proof := _with_angles(recast, claim, old[name]))
            return proof
    return old[names[0]] if names else None


def _restated(recast: Recast, claim: Claim, proof: Proof) -> Proof:
    option = rate_option(claim)
    if option is not None and isinstance(proof, Split | SumOfSquares | Subdivision):
        _, denominators = without_denominators(recast, claim.options[option].poly)
        if denominators:
            inner = multiplied(recast, claim, option, denominators)
            return Multiply(option, denominators, (_with_angles(recast, inner, proof),))
    return _with_angles(recast, claim, proof)


def _with_angles(recast: Recast, claim: Claim, proof: Proof) -> Proof:
    if isinstance(proof, Split):
        pairs = zip(halves_of(claim, proof.axis), proof.parts, strict=True)
        low, high = (_with_angles(recast, half, part) for half, part in pairs)
        return Split(proof.axis, (low, high))
    if isinstance(proof, SumOfSquares):
        polys = [o.poly for k, o in enumerate(claim.options) if k in (0, *proof.options)]
        return replace(proof, angles=base_angles(recast, polys, claim.box))
    return proof
