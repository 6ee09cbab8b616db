"""Checking a certificate that the search has just written.

Two things set this apart from loading a file. Parts that an earlier check in the same search
accepted are not replayed. And the work is measured rather than limited: a text too short to be
allowed that much work when it is loaded gets padding.
"""

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sosroa.certificate.helpers import Helpers
from sosroa.certificate.migration import from_version_1
from sosroa.kernel.arithmetic.budget import PER_CHARACTER, allowance, metered
from sosroa.kernel.format.contents import Contents, accept
from sosroa.kernel.theorems.claims import Claim
from sosroa.kernel.theorems.labels import Group, Label
from sosroa.tuning import WORK_MARGIN


@dataclass
class Memory:
    """The work that each accepted part took, by a digest of all that the part depends on."""

    work: dict[bytes, float] = field(default_factory=dict)


def issue(text: str, memory: Memory | None = None) -> Contents:
    """For text from `to_json`."""
    known = (memory or Memory()).work
    parts: dict[bytes, list[str]] = {}

    def done(claims: Sequence[Claim]) -> set[str]:
        parts.update(_parts(json.loads(text), [claim.label for claim in claims if claim.label]))
        return {name for digest, names in parts.items() if digest in known for name in names}

    with metered(math.inf) as meter:
        contents = accept(text, from_version_1, Helpers(), done)
    needed = WORK_MARGIN * (meter.spent + sum(known.get(digest, 0) for digest in parts))
    known |= {digest: meter.spent for digest in parts if digest not in known}
    if (missing := math.ceil((needed - allowance(len(text))) / PER_CHARACTER)) > 0:
        text = text.removesuffix("\n}\n") + f',\n "padding": "{" " * missing}"\n}}\n'
    return replace(contents, text=text)


def _parts(document: dict[str, Any], labels: list[Label]) -> Iterator[tuple[bytes, list[str]]]:
    """S2, each stage and V1, with their claims' names. A V1 that becomes a stage is the same."""
    levels = document["levels"]
    proofs = {proof["claim"]: proof | {"claim": None} for proof in document["proofs"]}
    outside = ("levels", "notes", "stages", "v1", "domain", "proofs", "fault", "starts")
    context = [{k: v for k, v in document.items() if k not in outside}, levels["gamma3"]]

    def among(*groups: Group, stage: int = 0) -> list[Label]:
        return [label for label in labels if label.group in groups and label.stage == stage]

    sets: list[tuple[Any, list[Label]]] = [(None, among(Group.CORE, Group.GAMMA3))]
    for k, stage in enumerate(document["stages"], 1):
        sets.append((stage, among(Group.STAGE, stage=k)))
    if document["v1"]:
        outer = document["v1"] | {"box": document["domain"], "level": levels["gamma2"]}
        sets.append((outer, among(Group.GAMMA2)))
    for region, own in sets:
        context.append(region)
        held = [(label.role.value, label.place, proofs.get(label.name)) for label in own]
        digest = hashlib.sha256(json.dumps([context, held], sort_keys=True).encode()).digest()
        yield digest, [label.name for label in own]
