"""`split`: a proof for each half of the box."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from second.boxes import halves
from second.claims import Claim, Descent, Variant
from second.fields import field, index, sized
from second.system import System


def reduce_split(system: System, claim: Claim, proof: Any) -> Iterator[tuple[Claim, Any]]:
    boxes = halves(claim.box, index(field(proof, "axis", int), len(claim.box)))
    # The argument for a descent needs the segments from 0, which a half may lack.
    subject = None if isinstance(claim.subject, Descent) else claim.subject
    for box, inner in zip(boxes, sized(field(proof, "halves", list), 2), strict=True):
        yield replace(claim, box=box, variant=Variant.PLAIN, subject=subject), inner
