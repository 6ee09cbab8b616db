"""A certificate in words."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from sosroa.certificate.certificate import Certificate, contents, local_volume
from sosroa.errors import plain
from sosroa.kernel.chebyshev import Box
from sosroa.kernel.statement import Bernstein, Formula, Function, Region

_MEANINGS = {
    "gamma3": "S2 = {V2 <= gamma3} is invariant and converges",
    "eta": "the ball of this radius lies in S2",
    "gamma1": "{V1 <= gamma1} lies in the ball",
    "gamma2": "{V1 <= gamma2} flows into S2",
}


def facts(certificate: Certificate) -> dict[str, Any]:
    """What --json prints."""
    return {
        "status": "proved",
        "name": certificate.name,
        "levels": {k: v for k, v in asdict(certificate.levels).items() if v is not None},
        "volume": certificate.volume(),
        "v2_volume": local_volume(certificate),
        "provers": certificate.provers,
        "equilibrium": certificate.equilibrium,
        "domain": certificate.domain,
        "notes": list(contents(certificate).notes),
    }


def warnings(certificate: Certificate) -> list[str]:
    return [note for note in contents(certificate).notes if note.startswith("Warning")]


def summary(certificate: Certificate) -> str:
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
    notes = contents(certificate).notes
    return "\n".join(
        [
            f"Proved: {certificate.name or 'a region of attraction'}",
            "",
            f"  equilibrium  {_equilibrium(certificate)}",
            f"  domain       {_box(certificate, contents(certificate).statement.domain)}",
            f"  volume       about {volume:.5g} (an estimate), {gain}",
            "",
            *_levels(certificate),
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


def theorem(certificate: Certificate) -> str:
    """Only what the checker derived, in full, so that no text in the file can pose as a result."""
    statement, system = contents(certificate).statement, certificate.system
    names = ["V2", *[f"stage {k}" for k in range(1, len(statement.stages) + 1)], "V1"]
    return "\n".join(
        [
            "Proved. For the system",
            *(f"  {state}' = {_whole(rate)}" for state, rate in system.dynamics.items()),
            *(f"  where {name} = {_whole(value)}" for name, value in system.parameters.items()),
            "every solution that starts in one of these sets stays in them, and converges to "
            "the equilibrium",
            f"  {_equilibrium(certificate)}",
            "",
            *(
                _region(certificate, name, region)
                for name, region in zip(names, statement.regions, strict=False)
            ),
            "",
            *_levels(certificate),
            "",
        ]
    )


def _whole(text: str) -> str:
    return plain(" ".join(text.split()), len(text))


def _levels(certificate: Certificate) -> Iterator[str]:
    used: dict[str, set[str]] = defaultdict(set)
    for claim, kinds in contents(certificate).kinds.items():
        group = claim.split("/")[0]
        used["gamma3" if group == "core" else "gamma2" if group.startswith("stage") else group] |= (
            kinds
        )
    for name, value in asdict(certificate.levels).items():
        if value is not None:
            provers = ", ".join(sorted(used[name]))
            yield f"  {name:6} = {value:<12.8g} {_MEANINGS[name]:47} by {provers}"


def _equilibrium(certificate: Certificate) -> str:
    radius = max(contents(certificate).statement.equilibrium.radius)
    point = ", ".join(f"{state} = {value:.10g}" for state, value in certificate.equilibrium.items())
    return point + (f" (enclosed to within {float(radius):.1g})" if radius else " (exact)")


def _box(certificate: Certificate, box: Box) -> str:
    rows = zip(certificate.equilibrium.items(), box, strict=True)
    return ", ".join(
        f"{state} in [{x + low:.6g}, {x + high:.6g}]" for (state, x), (low, high) in rows
    )


def _region(certificate: Certificate, name: str, region: Region) -> str:
    return (
        f"  {name} <= {float(region.level):.8g} with {_box(certificate, region.box)}\n"
        f"    where {name} is {_function(region.function)}"
    )


def _function(function: Function) -> str:
    if isinstance(function, Formula):
        return _whole(function.text)
    if isinstance(function, Bernstein):
        return f"the stored Bernstein polynomial of degree {max(function.degrees)} in each state"
    degree = max(map(sum, function.terms), default=0)
    return f"the stored polynomial of degree {degree}, with {len(function.terms)} terms"
