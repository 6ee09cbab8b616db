"""A certificate in words."""

import textwrap
from dataclasses import asdict
from typing import Any

from sosroa.certificate.account import account_of
from sosroa.certificate.proved import Proved, contents, local_volume
from sosroa.present import theorem


def facts(certificate: Proved) -> dict[str, Any]:
    """What --json prints."""
    scale = certificate.starts_scale
    return {
        "status": "proved",
        "name": certificate.name,
        "levels": {k: v for k, v in asdict(certificate.levels).items() if v is not None},
        "volume": certificate.volume(),
        "v2_volume": local_volume(certificate),
        **({} if scale is None else {"starts_scale": scale}),
        "provers": certificate.provers,
        "equilibrium": certificate.equilibrium,
        "domain": certificate.domain,
        "notes": list(contents(certificate).notes),
    }


def warnings(certificate: Proved) -> list[str]:
    return list(account_of(certificate).warnings)


def summary(certificate: Proved) -> str:
    volume, local = certificate.volume(), local_volume(certificate)
    gain = (
        f"{volume / local:.3g} times that of V2 alone ({local:.5g})"
        if local
        else "V2 alone adds none"
    )
    if volume <= local:
        gain = "that of S2" + (
            ": V1 adds nothing to it" if certificate.levels.gamma2 is not None else ""
        )
    statement, notes = contents(certificate).statement, contents(certificate).notes
    constraints = statement.system.constraints
    return "\n".join(
        [
            f"Proved: {certificate.name or 'a region of attraction'}",
            "",
            f"  equilibrium  {theorem.equilibrium(statement)}",
            *(f"  holds for    {line}" for line in theorem.ranges(statement)),
            *(f"  keeps        {theorem.whole(text)}" for text in constraints.values()),
            *([f"  holds        {theorem.starts(statement.starts)}"] if statement.starts else []),
            f"  searched in  {theorem.box(statement, statement.domain, inwards=False)}",
            f"  volume       about {volume:.5g} (an estimate), {gain}",
            "",
            *theorem.levels(contents(certificate)),
            *(["", "Notes from the search, which are no part of the proof:"] if notes else []),
            *(
                textwrap.fill(
                    note,
                    100,
                    initial_indent="  - ",
                    subsequent_indent="    ",
                    break_on_hyphens=False,
                    break_long_words=False,
                )
                for note in notes
            ),
        ]
    )
