"""From a certificate's text to what it proves. Every certificate comes this way."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.arithmetic.budget import allowance, metered
from sosroa.kernel.errors import plain
from sosroa.kernel.format.proofs import read_proofs
from sosroa.kernel.format.reader import parse_json
from sosroa.kernel.format.statement import read_statement
from sosroa.kernel.proofs.checker import check
from sosroa.kernel.proofs.kinds import Proof, kinds_in
from sosroa.kernel.theorems.claims import Theory
from sosroa.kernel.theorems.statement import Statement

if TYPE_CHECKING:
    from sosroa.kernel.proofs.tube.plan import Fault

# Rewrites the proofs of a version 1 file. It cannot change the statement, so is not trusted.
Migration = Callable[[Theory, Statement, dict[str, Proof]], dict[str, Proof]]


@dataclass(frozen=True)
class Contents:
    """A statement that the checker has accepted."""

    statement: Statement
    theory: Theory
    kinds: dict[str, set[str]]  # of proof, by claim
    notes: tuple[str, ...]
    text: str
    fault: "Fault | None"


def accept(text: str, migrate: Migration, solve: Any, done: Collection[str] = ()) -> Contents:
    """Raises InputError if the text is no certificate, and CertificateRejected if it is false."""
    # Overflow and undefined values fail the checker's comparisons; they need no warning too.
    with metered(allowance(len(text))), precision(), np.errstate(all="ignore"):
        root = parse_json(text)
        statement = read_statement(root)
        proofs = read_proofs(root, statement.system)
        notes = root.optional("notes", lambda node: [item.text() for item in node.items(1000)])
        theory = Theory(statement.system, statement.equilibrium)
        if root["version"].value == 1:
            proofs = migrate(theory, statement, proofs)
        check(theory, statement, proofs, done)
        if (fault := root.table().get("fault")) is not None:
            from sosroa.kernel.proofs.tube.plan import checked_fault

            fault = checked_fault(root["fault"], theory, statement.regions, solve)
    kinds = {name: set(kinds_in(proof)) for name, proof in proofs.items()}
    return Contents(
        statement, theory, kinds, tuple(plain(n, 500) for n in notes or []), text, fault
    )
