"""From a statement and its proofs to JSON text. Not trusted: what it writes is read and checked."""

from collections.abc import Mapping, Sequence

from sosroa.certificate.writer.entries import compact
from sosroa.certificate.writer.fault import add_fault
from sosroa.certificate.writer.proofs import write_proof
from sosroa.certificate.writer.statement import write_statement
from sosroa.kernel.proofs.kinds import Proof
from sosroa.kernel.theorems.statement import Statement

__all__ = [
    "add_fault",
    "replace_notes",
    "to_json",
    "Json",
    "packed",
    "Array",
    "Box",
    "Equations",
    "FORMAT",
    "VERSION",
    "Bound",
    "Branch",
    "Cut",
    "Ellipsoids",
    "Linearisation",
    "Multiply",
    "Sector",
    "Split",
    "Subdivision",
    "Fault",
    "Piece",
    "Step",
    "Bernstein",
    "Formula",
    "Function",
    "Region",
]


def to_json(statement: Statement, proofs: Mapping[str, Proof], notes: Sequence[str]) -> str:
    head = write_statement(statement, notes)
    # One line per part and per proof, so that the head of the file can be read by eye.
    lines = [f" {compact(key)}: {compact(value)}," for key, value in head.items()]
    entries = [
        f"  {compact({'claim': name} | write_proof(proof))}" for name, proof in proofs.items()
    ]
    return "\n".join(["{", *lines, ' "proofs": [', ",\n".join(entries), " ]", "}", ""])


def replace_notes(text: str, notes: Sequence[str]) -> str:
    """For text from `to_json`, in which the notes have a line to themselves."""
    head, _, rest = text.partition('\n "notes": ')
    return f'{head}\n "notes": {compact(notes)},\n' + rest.partition("\n")[2]
