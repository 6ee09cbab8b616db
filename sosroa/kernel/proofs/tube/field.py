"""A vector field and its Jacobian at many points at once, in floats, with error bounds."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from sosroa.kernel.arithmetic.balls import rational
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Array, upward
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.expr.graph import ZERO, lowered
from sosroa.kernel.proofs.tube.floats import Atoms, Forms, slope_bounds, values_of
from sosroa.kernel.proofs.tube.program import Program

Span = tuple[Fraction, Fraction]


class Field:
    """`rates` is f, and `slopes` the entries of its Jacobian at `places`; the others are zero.

    Every bound holds for all values of the uncertain parameters in `ranges`.
    """

    def __init__(self, system: Equations, ranges: Sequence[Span] = ()) -> None:
        self.n = n = len(system.states)
        program = Program(system.symbols)
        for p, (low, high) in zip(system.axes[n:], ranges, strict=True):
            program.add_range(p, rational((low + high) / 2), rational((high - low) / 2))
        rows = enumerate(system.jacobian)
        slopes = {(i, j): e for i, row in rows for j, e in enumerate(row) if e is not ZERO}
        roots = [*system.field, *slopes.values(), *(guard.value for guard in system.guards)]
        roots = lowered(roots) if system.has_products else roots
        forms = program.forms(roots)
        for guard, value in zip(system.guards, roots[n + len(slopes) :], strict=True):
            # This atom is finite only where the guard holds.
            program.apply("sqrt" if guard.positive else "inverse", value)
        self.rates, self.slopes = Forms(forms[:n]), Forms(forms[n : n + len(slopes)])
        self.places = tuple(np.array(list(slopes), int).reshape(-1, 2).T)
        self.count, self.layers = program.count, program.layers()

    def at(self, points: Array, reach: Array, signs: Atoms | None = None) -> Atoms:
        """The atoms at columns of states; `reach` has a row for each state.

        A sign is a constant: the one in `signs`, or else the one that its argument has at all real
        points within the first column of `reach`, or else anything from -1 to 1.
        """
        values, errors = np.ones((self.count, len(points.T))), np.zeros((self.count, len(reach.T)))
        values[1 : self.n + 1], errors[1 : self.n + 1] = points, reach
        sizes = upward(np.abs(values).max(1, keepdims=True) + errors)
        atoms = Atoms(values, errors, sizes, np.zeros_like(errors))
        for kind, own, forms in self.layers:
            x, radii = forms.values(values), forms.errors(atoms)
            radii[~np.isfinite(x).all(1)] = np.inf  # a value may overflow before its bound does
            if kind in ("sign", "range"):
                sign: Any = 1.0 * (x > radii[:, :1]).all(1) - (x < -radii[:, :1]).all(1)
                values[own] = signs.values[own, :1] if signs else sign[:, None]
                errors[own] = values[own, :1] == 0
            else:
                values[own], rounding = values_of(kind, x)
                atoms.slopes[own] = slope_bounds(kind, x, radii)
                # Within r of the real axis, sin and cos change by at most e^r - 1.
                moves = np.minimum(radii, 1) if kind in ("sin", "cos") else radii
                errors[own] = upward(atoms.slopes[own] * moves + rounding)
            sizes[own] = upward(np.abs(values[own]).max(1, keepdims=True) + errors[own])
        return atoms

    def sensitivity(self, atoms: Atoms, changes: Array) -> Array:
        """The most that the Jacobian's entries differ between two real points within reach of one
        of the points, if their states differ by at most `changes`."""
        moves = np.zeros_like(atoms.errors)
        moves[1 : self.n + 1] = changes
        for kind, own, forms in self.layers:
            smooth = upward(atoms.slopes[own] * forms.change(atoms.sizes, moves))
            moves[own] = 2 * atoms.errors[own] if kind == "sign" else smooth
        return self.slopes.change(atoms.sizes, moves)

    def matrices(self, entries: Array) -> Array:
        """One matrix for each column of entries."""
        spend(32 * entries.shape[1] * self.n**2)
        result = np.zeros((entries.shape[1], self.n, self.n))
        result[:, self.places[0], self.places[1]] = entries.T
        return result
