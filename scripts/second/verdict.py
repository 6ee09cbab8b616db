"""Judging each claim of a file, and then the whole."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from typing import Any

from second.claims import Claim, Claims
from second.errors import CannotJudge, Malformed, Rejected, require
from second.fields import field
from second.proofs import verify
from second.system import System
from second.tubes import verify_fault
from second.versions import KEYS, check_version, unknown_keys


class Verdict(StrEnum):
    """From best to worst. A file's verdict is the worst of its findings."""

    ACCEPTED = "accepted"
    CANNOT_JUDGE = "cannot judge"
    REJECTED = "rejected"
    MALFORMED = "malformed"


@dataclass(frozen=True)
class Finding:
    claim: str | None  # None if it is about the file: its system, its sets or its list of proofs
    verdict: Verdict
    reason: str = ""


@dataclass(frozen=True)
class Report:
    findings: tuple[Finding, ...]

    @property
    def verdict(self) -> Verdict:
        return max((finding.verdict for finding in self.findings), key=list(Verdict).index)

    def __str__(self) -> str:
        claims = [finding for finding in self.findings if finding.claim is not None]
        if not claims:
            return f"{self.verdict}: {self.findings[0].reason}; no claim was judged"
        confirmed = sum(finding.verdict is Verdict.ACCEPTED for finding in claims)
        lines = [f"{self.verdict}: {confirmed} of {len(claims)} claims confirmed"]
        lines += [
            f"  {finding.claim or 'the file'}: {finding.verdict}: {finding.reason}"
            for finding in self.findings
            if finding.verdict is not Verdict.ACCEPTED
        ]
        return "\n".join(lines)


# Python's own limits, of which the one on the digits of an integer is a ValueError.
LIMITS = (RecursionError, MemoryError, OverflowError, ValueError)
FAILURES = (Rejected, Malformed, CannotJudge, *LIMITS)


def failure(claim: str | None, error: Exception) -> Finding:
    if isinstance(error, LIMITS):
        return Finding(claim, Verdict.CANNOT_JUDGE, f"too large or too deep ({error!r:.80})")
    if isinstance(error, CannotJudge):
        return Finding(claim, Verdict.CANNOT_JUDGE, f"not covered: {error}")
    verdict = Verdict.REJECTED if isinstance(error, Rejected) else Verdict.MALFORMED
    return Finding(claim, verdict, str(error))


def verify_listed(system: System, claim: Claim, proof: Any) -> None:
    require(proof is not None, "it has no proof")
    verify(system, claim, proof)


def outcome(claim: str, check: Callable[[], None]) -> Finding:
    try:
        check()
    except FAILURES as error:
        return failure(claim, error)
    return Finding(claim, Verdict.ACCEPTED)


def findings(document: Any) -> Iterator[Finding]:
    """A finding for every claim, whatever became of the others. Only a fault needs them all."""
    try:
        check_version(document)
        system = System(document)
        proofs = {field(proof, "claim", str): proof for proof in field(document, "proofs", list)}
        require(len(proofs) == len(document["proofs"]), "a claim has two proofs")
        derived = Claims(document, system, proofs)
    except FAILURES as error:
        yield failure(None, error)
        return
    unknown = [key for place in KEYS for key in unknown_keys(document, place)]
    for key in unknown:
        yield failure(None, CannotJudge(f"the key {key!a}"))
    for name in sorted(set(proofs) - set(derived.claims)):
        if unknown:  # Such a key may bring claims of its own.
            yield failure(ascii(name), CannotJudge("a claim of this name"))
        else:
            yield failure(None, Rejected(f"{name!a} is not a claim"))
    sets_converge = not unknown
    for name, claim in derived.claims.items():
        finding = outcome(name, partial(verify_listed, system, claim, proofs.get(name)))
        sets_converge &= finding.verdict is Verdict.ACCEPTED
        yield finding
    if (fault := document.get("fault")) is None:
        return
    if sets_converge:
        yield outcome("fault", partial(verify_fault, system, fault, derived.sets, derived.ball))
    else:
        yield failure("fault", CannotJudge("tubes that end in sets which are not confirmed"))


def judge(document: Any) -> Report:
    return Report(tuple(findings(document)))
