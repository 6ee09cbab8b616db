"""`multiply`: a proof for an option times its denominators."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from second.calculus import cancelled_product
from second.claims import Claim
from second.errors import Malformed, require
from second.fields import field, index
from second.polynomials import poly
from second.positivity import show_positive
from second.symbolic import call
from second.system import System


def reduce_multiply(system: System, claim: Claim, proof: Any) -> Iterator[tuple[Claim, Any]]:
    k, factor = index(field(proof, "option", int), len(claim.options)), poly(1)
    for entry in field(proof, "denominators", list):
        a = system.read_in_proof(field(entry, "names", str), field(entry, "text", str))
        ratio = a * call("inverse", a.at_zero())
        show_positive(ratio, claim.box, "a denominator")
        require(field(entry, "power", int) >= 1, "a power is below 1", Malformed)
        factor *= ratio ** entry["power"]
    options = list(claim.options)
    options[k] = cancelled_product(options[k], factor)
    yield replace(claim, options=options, subject=None), field(proof, "proof", dict)
