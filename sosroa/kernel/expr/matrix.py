"""A named matrix of exact numbers, which expressions multiply by vectors."""

import hashlib
from collections.abc import Iterable, Sequence

from flint import fmpq

from sosroa.kernel.arithmetic.budget import spend

MOST_SIDE = 4096  # rows, or columns


class Matrix:
    """Immutable. Two are equal if their names and entries are; that takes one short comparison."""

    def __init__(self, name: str, rows: Iterable[Sequence[fmpq]]) -> None:
        self.name, self.rows = name, tuple(map(tuple, rows))
        self.height, self.width = len(self.rows), len(self.rows[0])
        spend(3000 * self.height * self.width)
        self.digest = hashlib.sha256(f"{name} {self.rows}".encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Matrix) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)
