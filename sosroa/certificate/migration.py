"""The proofs of a version 1 file, as version 2 states them. The checker then judges them.

Version 1 left three things to its checker: it multiplied V' and f by their denominators, chose
the angles of a sum of squares, and counted a guard only once however often it was written.
"""

import contextlib
import re
from dataclasses import replace

from sosroa.errors import CertificateRejected
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.proofs.checker import check_claim, is_bounded
from sosroa.kernel.proofs.kinds import Bound, Multiply, Proof, Split, Subdivision, SumOfSquares
from sosroa.kernel.proofs.reductions import halves_of, multiplied
from sosroa.kernel.theorems.claims import Claim, Theory
from sosroa.kernel.theorems.labels import Group, Label, Role
from sosroa.kernel.theorems.statement import Statement
from sosroa.model.lifting import base_angles, without_denominators

_GUARD = re.compile(r"(core|gamma3|gamma2|stage)([0-9]{1,2})?/defined/([0-9]{1,9})")


def from_version_1(theory: Theory, statement: Statement, old: dict[str, Proof]) -> dict[str, Proof]:
    recast = theory.recast
    guards = _stored_guards(old)
    proofs = {name: proof for name, proof in old.items() if name not in guards}
    for claim in theory.all_claims(statement):
        if claim.label and claim.role is Role.DEFINED:
            names = _candidates(claim.label, guards)
            if (proof := _guard(recast, claim, names, old)) is not None:
                proofs[claim.name] = proof
        elif claim.name in old:
            proofs[claim.name] = _restated(recast, claim, old[claim.name])
    return proofs


def _stored_guards(old: dict[str, Proof]) -> dict[str, Label]:
    """Version 1 numbered its guards otherwise, so only their names tell which they are."""
    matches = filter(None, map(_GUARD.fullmatch, old))
    return {
        match[0]: Label(Group(match[1]), Role.DEFINED, int(match[2] or 0), (int(match[3]),))
        for match in matches
    }


def _candidates(label: Label, guards: dict[str, Label]) -> list[str]:
    """The stored guards of the same set, the likeliest first: its old number was no higher."""
    own = {
        name: guard.place
        for name, guard in guards.items()
        if (guard.group, guard.stage) == (label.group, label.stage)
    }
    earlier = [name for name in own if own[name] <= label.place]
    later = [name for name in own if own[name] > label.place]
    return sorted(earlier, key=own.__getitem__, reverse=True) + later


def _guard(recast: Recast, claim: Claim, names: list[str], old: dict[str, Proof]) -> Proof | None:
    """The old proof of this guard is the one that proves it."""
    if is_bounded(recast, claim, 0):
        return Bound()
    for name in names:
        with contextlib.suppress(CertificateRejected):
            check_claim(recast, claim, proof := _with_angles(recast, claim, old[name]))
            return proof
    return old[names[0]] if names else None


def _restated(recast: Recast, claim: Claim, proof: Proof) -> Proof:
    option = claim.rate_option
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
