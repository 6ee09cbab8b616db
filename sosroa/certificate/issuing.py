"""Checking a certificate that the search has just written.

Two things set this apart from loading a file. Parts that an earlier check in the same search
accepted are not replayed. And the work is measured rather than limited: a text too short to be
allowed that much work when it is loaded gets padding.
"""

import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from sosroa.certificate.migration import from_version_1
from sosroa.certificate.patches import patch_for
from sosroa.kernel.arithmetic.budget import PER_CHARACTER, allowance, metered
from sosroa.kernel.format.contents import Contents, accept
from sosroa.tuning import WORK_MARGIN


@dataclass
class Memory:
    """The work that each accepted part took, by a digest of all that the part depends on."""

    work: dict[bytes, float] = field(default_factory=dict)


def issue(text: str, memory: Memory | None = None) -> Contents:
    """For text from `to_json`."""
    known = (memory or Memory()).work
    parts = dict(_parts(json.loads(text)))
    done = {name for digest, names in parts.items() if digest in known for name in names}
    with metered(math.inf) as meter:
        contents = accept(text, from_version_1, patch_for, done)
    needed = WORK_MARGIN * (meter.spent + sum(known.get(digest, 0) for digest in parts))
    known |= {digest: meter.spent for digest in parts if digest not in known}
    if (missing := math.ceil((needed - allowance(len(text))) / PER_CHARACTER)) > 0:
        text = text.removesuffix("\n}\n") + f',\n "padding": "{" " * missing}"\n}}\n'
    return replace(contents, text=text)


def _parts(document: dict[str, Any]) -> Iterator[tuple[bytes, list[str]]]:
    """S2, each stage and V1, with their claims' names. A V1 that becomes a stage is the same."""
    levels, proofs = document["levels"], document["proofs"]
    outside = ("levels", "notes", "stages", "v1", "domain", "proofs", "fault")
    context = [{k: v for k, v in document.items() if k not in outside}, levels["gamma3"]]
    sets = [(("core", "gamma3"), None)]
    sets += [((f"stage{k}",), stage) for k, stage in enumerate(document["stages"], 1)]  # type: ignore[misc]
    if document["v1"]:
        outer = document["v1"] | {"box": document["domain"], "level": levels["gamma2"]}
        sets.append((("gamma2",), outer))  # type: ignore[arg-type]
    for groups, region in sets:
        context.append(region)
        own = [proof for proof in proofs if proof["claim"].partition("/")[0] in groups]
        names = [proof["claim"] for proof in own]
        if region:
            own = [proof | {"claim": proof["claim"].partition("/")[2]} for proof in own]
        yield hashlib.sha256(json.dumps([context, own], sort_keys=True).encode()).digest(), names
