"""V and V' as polynomials in the recast variables."""

import itertools
from fractions import Fraction
from functools import cached_property

from flint import arb_mat, fmpq, fmpq_mat

from sosroa.kernel.arithmetic.balls import is_positive_definite, rational
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.polynomial import Poly, degree_of, from_bernstein, monomial, power_of
from sosroa.kernel.dynamics.equilibrium import sign_at
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.expr.graph import Node, expanded, lowered
from sosroa.kernel.theorems.statement import Bernstein, Formula, Function, Polynomial


class Lyapunov:
    """One function of a certificate, along the solutions of one system."""

    def __init__(self, recast: Recast, function: Function) -> None:
        self.recast, self.function, self.system = recast, function, recast.system
        # Every function is a polynomial `outer` in some generators; Bernstein's are the offsets.
        is_formula = isinstance(function, Formula)
        self.about = recast.point if is_formula else recast.zero
        if isinstance(function, Formula):
            texts, self.outer = [function.text], Poly.variable(0)
        elif isinstance(function, Polynomial):
            texts = list(function.generators)
            self.outer = Poly({monomial(e): rational(c) for e, c in function.terms.items()})
        else:
            texts, self.outer = list(self.system.states), _monomial_form(function)
        self.generators = [self.system.function(t, "a function", not is_formula) for t in texts]
        self.nodes = [generator.value for generator in self.generators]
        # Polynomials that must be positive wherever the function is used.
        self.guards = [
            self.convert(guard.value * sign_at(guard, self.about))
            for generator in self.generators
            for guard in generator.guards
        ]

    def convert(self, node: Node) -> Poly:
        return self.recast.convert(node, self.about)

    def after_step(self, poly: Poly) -> Poly:
        return self.recast.after_step(poly)

    @cached_property
    def inner(self) -> dict[int, Poly]:
        return dict(enumerate(map(self.convert, self.nodes)))

    @cached_property
    def value(self) -> Poly:
        return self.outer.compose(self.inner)

    @cached_property
    def negative(self) -> Poly:
        return -self.value

    @cached_property
    def decrease(self) -> Poly:
        """Minus the change of V: for a flow, -V'."""
        return -self.recast.dynamics.change(self, lambda: self.recast.field)

    @cached_property
    def dissipation(self) -> Poly:
        """The same, with the terms of an energy that cancel removed exactly, not in balls."""
        if not isinstance(self.function, Formula):
            return self.decrease
        loss = -self.recast.dynamics.exact_change(self.nodes[0])
        if self.system.has_products:
            (loss,) = lowered([loss])
        return self.convert(expanded(loss)).without_constant()

    @cached_property
    def form(self) -> fmpq_mat | None:
        """P, if V is exactly y^T P y with P rational and positive definite."""
        n, terms = len(self.system.states), self.value.terms
        if max(self.value.variables(), default=n) >= n or not all(
            degree_of(key) == 2 and isinstance(c, fmpq) for key, c in terms.items()
        ):
            return None
        spend(2000 * n * n)
        rows = [
            [terms.get(power_of(i) + power_of(j), fmpq(0)) / (1 + (i != j)) for j in range(n)]
            for i in range(n)
        ]
        return fmpq_mat(rows) if is_positive_definite(rows) else None

    @cached_property
    def inverse(self) -> arb_mat | None:
        return None if self.form is None else arb_mat(self.form).inv(nonstop=True)

    def is_ellipsoid_inside(self, level: Fraction, box: tuple[tuple[Fraction, ...], ...]) -> bool:
        """Whether {V <= level}, taken over all space, is an ellipsoid clear of the box's faces."""
        # The ellipsoid reaches sqrt(level * inverse_ii) along axis i.
        return self.inverse is not None and all(
            low < 0 < high and rational(level) * self.inverse[i, i] < rational(min(-low, high) ** 2)
            for i, (low, high) in enumerate(box)
        )


def _monomial_form(function: Bernstein) -> Poly:
    grid = itertools.product(*[range(degree + 1) for degree in function.degrees])
    poly = Poly({monomial(k): rational(v) for k, v in zip(grid, function.values, strict=True)})
    for i, (degree, (low, high)) in enumerate(zip(function.degrees, function.box, strict=True)):
        poly = poly.transform(i, from_bernstein(degree, low, high))
    return poly
