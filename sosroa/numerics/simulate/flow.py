"""A system in floating point, in offsets from its equilibrium."""

import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
import scipy.linalg

from sosroa import tuning
from sosroa.kernel.dynamics.equilibrium import slopes
from sosroa.kernel.theorems.claims import Theory
from sosroa.model.numeric import Array, VectorFunction, vector_field
from sosroa.numerics.simulate.constraints import Constraints
from sosroa.numerics.simulate.linear import Linear
from sosroa.numerics.simulate.ranges import corners, follow_equilibrium
from sosroa.numerics.simulate.sides import common_form, one_sided_jacobians


class Flow:
    """Call it on offsets y = x - x*, one column per point, to get their velocities.

    A map's velocity is its step, and its unit of time is one step.

    Uncertain parameters are at the middles of their ranges, plus `shift`. Offsets are always from
    the equilibrium of the middle values; this flow's own equilibrium is at the offset `rest`.
    """

    def __init__(self, theory: Theory, shift: Sequence[Fraction] = ()) -> None:
        self.theory, self._is_variant = theory, bool(shift)
        self.recast = recast = theory.recast
        self.system, self.n = recast.system, len(recast.system.states)
        self.origin = np.array([[float(recast.point[x])] for x in recast.symbols])  # of all axes
        self.centre = self.origin[: self.n]
        self.shift = np.array(shift or [Fraction()] * len(theory.ranges), float).reshape(-1, 1)
        self.values = [
            sum(ends) / 2 + x for ends, x in zip(self.system.ranges, shift, strict=False)
        ]
        field = vector_field(self.system, self.values)
        self.velocities: VectorFunction = lambda offsets: field(offsets + self.centre)
        self.is_map, self.linear = self.system.is_map, Linear(self.system.is_map)
        self.constraints = None
        if self.system.constraints:
            self.constraints = Constraints(recast, self.values, self.centre)
        if shift:
            self.rest, (self.jacobian,) = follow_equilibrium(recast, self.shift)
        else:  # on a kink, the mean of the slopes on its two sides
            self.rest = np.zeros((self.n, 1))
            self.jacobian = np.array(slopes(self.system, recast.point).mid().tolist(), float)
        self.jacobian[np.abs(self.jacobian) < 1e-45] = 0  # balls around an exact zero
        # Units for the states in which the Jacobian's rows and columns are of like size.
        balanced, (self.units, _) = scipy.linalg.matrix_balance(
            self.jacobian, permute=False, separate=True
        )
        self.eigenvalues = self.linear.rates(np.linalg.eigvals(balanced))
        self.speed = float(np.abs(self.eigenvalues).max()) or 1.0
        self.decay = -float(self.eigenvalues.real.max())
        self.is_hurwitz = self.decay > 1e-11 * self.speed

    def __call__(self, offsets: Array) -> Array:
        return self.velocities(offsets)

    @cached_property
    def variants(self) -> tuple["Flow", ...]:
        """This flow, then those at the corners of any uncertain ranges."""
        if self._is_variant or not self.theory.ranges:
            return (self,)
        return self, *(Flow(self.theory, corner) for corner in corners(self.theory.ranges))

    @cached_property
    def sides(self) -> Array:
        """The Jacobians on each side of the kinks that the equilibrium lies on."""
        point = self.origin + self.on_all_axes(self.rest)
        return one_sided_jacobians(self.recast, point, self.jacobian)

    @property
    def pace(self) -> float:
        """The slowest rate of convergence, or a stand-in where the linearisation has none."""
        return self.decay if self.is_hurwitz else 0.1 * self.speed

    @property
    def is_stiff(self) -> bool:
        """Whether a quadratic's V' is so much smaller on slow modes that no cell resolves it."""
        return bool(self.speed > tuning.STIFF * np.abs(self.eigenvalues).min())

    @cached_property
    def periods(self) -> dict[int, float]:
        """By index, the states in which f repeats, and after how much."""
        recast, multiples = self.recast, defaultdict(list)
        atoms = [recast.atoms[index] for index in recast.atoms_in(recast.field)]
        for atom in atoms:
            if atom.angle and atom.angle[0] < self.n:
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
            scaled = self.linear.damped(scaled, self.pace)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an ill-conditioned form is only a poor candidate
            form = self.linear.form_with_loss(scaled, np.eye(self.n) if cost is None else cost)
        form = (form + form.T) / 2 / np.outer(weights, weights)
        if len(self.sides) > 1 and self.is_hurwitz:
            return common_form(form, self.sides, self.linear)
        return form

    def rescaled_form(self) -> Array:
        """The cost form again, in the units in which the first one has a unit diagonal."""
        return self.cost_form(np.abs(np.diag(self.cost_form(self.units))) ** -0.5)

    def on_all_axes(self, offsets: Array) -> Array:
        """The points, with a row for the offset of each uncertain parameter."""
        if not self.shift.size:
            return offsets
        return np.vstack([offsets, np.repeat(self.shift, offsets.shape[1], axis=1)])

    def shortfall(self, offsets: Array) -> Array:
        """At least 0 where some variant breaks a constraint, and -inf if there are none."""
        each = [flow.constraints(offsets) for flow in self.variants if flow.constraints]
        return np.max(each, axis=0) if each else np.full(offsets.shape[1], -np.inf)

    def is_odd_at(self, offsets: Array) -> bool:
        """Whether f(-y) = -f(y) at these points, and any constraints are even."""
        if self.constraints and not np.allclose(self.shortfall(offsets), self.shortfall(-offsets)):
            return False
        return all(np.allclose(f(offsets), -f(-offsets), rtol=1e-9, atol=0) for f in self.variants)

    def named(self, offset: Array) -> dict[str, float]:
        """One point, with or without its uncertain parameters, in the user's coordinates."""
        values = (offset + self.origin[: len(offset), 0]).tolist()
        return {x.value: value for x, value in zip(self.recast.symbols, values, strict=False)}
