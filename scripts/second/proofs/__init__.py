"""The kinds of proof. A new kind is a module here, and a line in one of the tables."""

from collections.abc import Callable, Iterable
from typing import Any

from second.claims import Claim
from second.errors import CannotJudge, Malformed, require
from second.fields import field
from second.proofs.bound import verify_bound
from second.proofs.branch import reduce_branch
from second.proofs.ellipsoids import verify_ellipsoids
from second.proofs.linearisation import verify_linearisation
from second.proofs.multiply import reduce_multiply
from second.proofs.sector import verify_sector
from second.proofs.slab import verify_slab
from second.proofs.sos import verify_sos
from second.proofs.split import reduce_split
from second.proofs.subdivision import verify_subdivision
from second.system import System

# Each verifies a proof of a claim, or raises.
DIRECT: dict[str, Callable[[System, Claim, Any], None]] = {
    "bound": verify_bound,
    "ellipsoids": verify_ellipsoids,
    "linearisation": verify_linearisation,
    "sector": verify_sector,
    "slab": verify_slab,
    "sos": verify_sos,
    "subdivision": verify_subdivision,
}

# Each yields other claims, with their proofs, that together imply the claim.
REDUCING: dict[str, Callable[[System, Claim, Any], Iterable[tuple[Claim, Any]]]] = {
    "branch": reduce_branch,
    "multiply": reduce_multiply,
    "split": reduce_split,
}

NOT_COVERED = {"cells"}  # The format has these too.


def verify(system: System, claim: Claim, proof: Any) -> None:
    kind = field(proof, "kind", str)
    require(kind not in NOT_COVERED, f"{kind} proofs", CannotJudge)
    require(kind in DIRECT or kind in REDUCING, f"unknown kind of proof {kind!r}", Malformed)
    require(claim.options or kind in ("split", "linearisation"), f"{kind} cannot prove this claim")
    if kind in DIRECT:
        DIRECT[kind](system, claim, proof)
        return
    for part, inner in REDUCING[kind](system, claim, proof):
        verify(system, part, inner)
