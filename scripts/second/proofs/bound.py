"""`bound`: one option is positive on the whole box."""

from typing import Any

from second.claims import Claim
from second.fields import field, index
from second.positivity import show_positive
from second.system import System


def verify_bound(system: System, claim: Claim, proof: Any) -> None:
    k = index(field(proof, "option", int), len(claim.options))
    show_positive(claim.options[k], claim.box, f"option {k}")
