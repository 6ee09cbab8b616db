"""From a certificate's text to what it proves. Every certificate comes this way."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.arithmetic.budget import allowance, metered
from sosroa.kernel.errors import plain
from sosroa.kernel.format.entries import Entry
from sosroa.kernel.format.proofs import read_proofs
from sosroa.kernel.format.reader import parse_json
from sosroa.kernel.format.statement import read_statement
from sosroa.kernel.proofs.checker import check
from sosroa.kernel.proofs.kinds import Proof, kinds_in
from sosroa.kernel.theorems.claims import Claim, Theory
from sosroa.kernel.theorems.fault import Fault
from sosroa.kernel.theorems.labels import Label
from sosroa.kernel.theorems.statement import Statement

if TYPE_CHECKING:
    from sosroa.kernel.proofs.clearing import Helpers

# Rewrites the proofs of a version 1 file. It cannot change the statement, so is not trusted.
Migration = Callable[[Theory, Statement, dict[str, Proof]], dict[str, Proof]]
# Names those of a statement's claims that the search has had checked before. A file has none.
Done = Callable[[Sequence[Claim]], Collection[str]]


@dataclass(frozen=True)
class Contents:
    """A statement that the checker has accepted."""

    statement: Statement
    theory: Theory
    kinds: dict[Label, set[str]]  # of proof, by claim
    notes: tuple[str, ...]
    text: str
    fault: Fault | None


def accept(
    text: str, migrate: Migration, helpers: "Helpers", done: Done = lambda claims: ()
) -> Contents:
    """Raises InputError if the text is no certificate, and CertificateRejected if it is false."""
    # Overflow and undefined values fail the checker's comparisons; they need no warning too.
    with metered(allowance(len(text))), precision(), np.errstate(all="ignore"):
        root = parse_json(text)
        statement = read_statement(root)
        proofs = read_proofs(root, statement.system)
        notes = root.optional("notes", _notes) or ()
        theory = Theory(statement.system, statement.equilibrium)
        if root["version"].value == 1:
            proofs = migrate(theory, statement, proofs)
        claims = list(theory.all_claims(statement))
        check(theory.recast, claims, proofs, done(claims))
        fault = root.optional("fault", lambda entry: _fault(entry, theory, statement, helpers))
    kinds = {claim.label: set(kinds_in(proofs[claim.name])) for claim in claims if claim.label}
    return Contents(statement, theory, kinds, notes, text, fault)


def _notes(entry: Entry) -> tuple[str, ...]:
    return tuple(plain(note.text(), 500) for note in entry.items(1000))


def _fault(entry: Entry, theory: Theory, statement: Statement, helpers: "Helpers") -> Fault:
    """Read and checked. A certificate of a region alone loads none of this code."""
    from sosroa.kernel.format.fault import checked_fault

    return checked_fault(entry, theory, statement, helpers)
