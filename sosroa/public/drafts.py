"""From what the search has found to a certificate."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from sosroa.certificate.issuing import Memory, issue
from sosroa.certificate.proved import contents
from sosroa.certificate.writer import add_fault, replace_notes, to_json
from sosroa.errors import plain
from sosroa.kernel.proofs.kinds import Proof
from sosroa.kernel.proofs.moving.course import Course
from sosroa.kernel.proofs.tube.plan import Plans
from sosroa.kernel.theorems.fault import Fault
from sosroa.kernel.theorems.statement import Statement
from sosroa.public.certificate import Certificate, holding


def certificate_of(
    statement: Statement,
    proofs: Mapping[str, Proof],
    notes: Sequence[str],
    memory: Memory | None = None,
) -> Certificate:
    """Written, read back and checked. What `memory` has seen accepted is not replayed."""
    return holding(issue(to_json(statement, proofs, notes), memory))


def with_fault(text: str, fault: Fault, plans: Plans | None, course: Course | None) -> Certificate:
    """The certificate in `text`, which `to_json` wrote, with a fault added and checked."""
    return holding(issue(add_fault(text, fault, plans, course)))


def with_notes(certificate: Certificate, more: Sequence[str]) -> Certificate:
    """A copy with more notes. They are no part of the statement, so nothing needs checking anew."""
    old = contents(certificate)
    notes = (*old.notes, *(plain(note, 500) for note in more))
    copy = holding(replace(old, notes=notes, text=replace_notes(old.text, notes)))
    copy.__dict__ = certificate.__dict__ | copy.__dict__
    return copy
