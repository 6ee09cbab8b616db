"""The options of a claim, as Taylor models on cells of its box."""

from collections.abc import Mapping, Sequence

import numpy as np

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.balls import rational
from sosroa.kernel.arithmetic.chebyshev import Array, Box
from sosroa.kernel.arithmetic.polynomial import Poly
from sosroa.kernel.dynamics.recast import Atom, Recast
from sosroa.kernel.proofs.cells.models import Models, Space, coordinates, in_floats, joined
from sosroa.kernel.proofs.cells.polynomials import Polynomials
from sosroa.kernel.proofs.cells.program import Program


def atoms_of(recast: Recast, polys: Sequence[Poly]) -> dict[int, Atom]:
    return {i: recast.atoms[i] for i in recast.atoms_in(polys)}


class Frame:
    """A box of offsets. Its cells are given by centres and radii within [-1, 1]^n, as columns."""

    def __init__(self, box: Box, order: int) -> None:
        self.box, self.space = box, Space(len(box), order)
        self._middles, first = in_floats([rational((low + high) / 2) for low, high in box])
        self._halves, second = in_floats([rational((high - low) / 2) for low, high in box])
        self._error = (first + second)[:, None]

    def offsets(self, centres: Array, radii: Array) -> Models:
        unit = coordinates(self.space, centres, radii)
        return unit.affine(self._halves[:, None], self._middles[:, None]).widened(self._error)


class Enclosure:
    """One function of the offsets."""

    def __init__(self, frame: Frame, program: Program) -> None:
        self.frame, self.program = frame, program
        # The numbers held for one cell.
        self.size = (frame.space.size + sum(program.widths)) * sum(program.widths)

    def __call__(self, offsets: Models, arguments: list[Models] | None = None) -> Models:
        return self.program(offsets, arguments)


class Value(Enclosure):
    """A polynomial in the offsets alone."""

    def __init__(self, frame: Frame, poly: Poly) -> None:
        self.frame, self.polynomial = frame, Polynomials([poly], frame.box, frame.space)
        self.size = frame.space.size**2 + len(self.polynomial.indices)

    def __call__(self, offsets: Models, arguments: list[Models] | None = None) -> Models:
        return self.polynomial(offsets)


class Fall(Enclosure):
    """Minus the change of a polynomial V, which is never multiplied out."""

    def __init__(
        self,
        frame: Frame,
        value: Poly,
        field: Sequence[Poly],
        atoms: Mapping[int, Atom],
        is_map: bool,
    ) -> None:
        n, self.is_map = frame.space.n, is_map
        if is_map:  # the field is the step, and a parameter stays as it is
            outputs = [Poly.variable(i) + (field[i] if i < len(field) else 0) for i in range(n)]
            polys = [value]
        else:
            outputs, polys = list(field), [-value.derivative(i) for i in range(len(field))]
        super().__init__(frame, Program(n, atoms, outputs))
        self.polynomials = Polynomials(polys, frame.box, frame.space)
        self.size += frame.space.size**2 + len(polys) * len(self.polynomials.indices)

    def __call__(self, offsets: Models, arguments: list[Models] | None = None) -> Models:
        outputs, here = self.program(offsets, arguments), self.polynomials(offsets)
        if self.is_map:
            return joined([here, self.polynomials(outputs).affine(-1.0)]).total()
        return here.dot(outputs)


def batches(count: int, size: int) -> list[Array]:
    """Runs of cells few enough to stay near the processor's cache, at `size` numbers for each."""
    limits.at_most(size, 4 * limits.TENSOR, "the size of the model of one cell")
    step = min(max(2**20 // size, 1), 1024)
    return [np.arange(start, min(start + step, count)) for start in range(0, count, step)]
