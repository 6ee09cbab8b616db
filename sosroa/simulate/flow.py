"""A system in floating point, in offsets from its equilibrium."""

import math
import warnings
from collections import defaultdict
from functools import cached_property

import numpy as np
import scipy.linalg

from sosroa.kernel.balls import enclose
from sosroa.kernel.claims import Theory
from sosroa.kernel.equilibrium import jacobian
from sosroa.model.numeric import Array, VectorFunction, vector_field


class Flow:
    """Call it on offsets y = x - x*, one column per point, to get their velocities."""

    def __init__(self, theory: Theory) -> None:
        self.theory = theory
        self.recast = recast = theory.recast
        self.system, self.n = recast.system, recast.n
        self.centre = np.array([[float(recast.point[x])] for x in recast.symbols])
        field = vector_field(self.system)
        self.velocities: VectorFunction = lambda offsets: field(offsets + self.centre)
        rows = jacobian(self.system)
        self.jacobian = np.array([[float(enclose(e, recast.point)) for e in row] for row in rows])
        self.jacobian[np.abs(self.jacobian) < 1e-45] = 0  # balls around an exact zero
        # Units for the states in which the Jacobian's rows and columns are of like size.
        balanced, (self.units, _) = scipy.linalg.matrix_balance(
            self.jacobian, permute=False, separate=True
        )
        self.eigenvalues = np.linalg.eigvals(balanced)
        self.speed = float(np.abs(self.eigenvalues).max()) or 1.0
        self.decay = -float(self.eigenvalues.real.max())
        self.is_hurwitz = self.decay > 1e-11 * self.speed

    def __call__(self, offsets: Array) -> Array:
        return self.velocities(offsets)

    @property
    def pace(self) -> float:
        """The slowest rate of convergence, or a stand-in where the linearisation has none."""
        return self.decay if self.is_hurwitz else 0.1 * self.speed

    @cached_property
    def periods(self) -> dict[int, float]:
        """By index, the states in which f repeats, and after how much."""
        recast, multiples = self.recast, defaultdict(list)
        atoms = [recast.atoms[index] for index in recast.atoms_in(recast.field)]
        for atom in atoms:
            if atom.angle:
                multiples[atom.angle[0]].append(atom.angle[1])
        raw = [*recast.field, *(atom.argument for atom in atoms if not atom.angle)]
        return {
            i: math.tau
            * math.lcm(*[c.denominator for c in cs])
            / math.gcd(*[c.numerator for c in cs])
            for i, cs in multiples.items()
            if not any(poly.degree(i) for poly in raw)
        }

    def cost_form(self, weights: Array, cost: Array | None = None) -> Array:
        """P with y^T P y = the integral of |y(t) / weights|^2 along the linearised flow.

        `cost` is a matrix for that norm. A linearisation that does not decay is shifted.
        """
        scaled = self.jacobian * weights / weights[:, None]
        if not self.is_hurwitz:
            scaled = scaled - self.pace * np.eye(self.n)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an ill-conditioned form is only a poor candidate
            form = scipy.linalg.solve_continuous_lyapunov(
                scaled.T, -np.eye(self.n) if cost is None else -cost
            )
        return (form + form.T) / 2 / np.outer(weights, weights)

    def rescaled_form(self) -> Array:
        """The cost form again, in the units in which the first one has a unit diagonal."""
        return self.cost_form(np.abs(np.diag(self.cost_form(self.units))) ** -0.5)

    def is_odd_at(self, offsets: Array) -> bool:
        """Whether f(-y) = -f(y) at these points."""
        return bool(np.allclose(self(offsets), -self(-offsets), rtol=1e-9, atol=0))

    def named(self, offset: Array) -> dict[str, float]:
        """One point, in the user's names and coordinates."""
        return dict(zip(self.system.states, (offset + self.centre[:, 0]).tolist(), strict=True))
