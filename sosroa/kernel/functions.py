"""V and V' as polynomials in the recast variables."""

import itertools
from fractions import Fraction
from functools import cached_property

import sympy
from flint import fmpq, fmpq_mat

from sosroa.kernel.balls import rational
from sosroa.kernel.equilibrium import sign_at
from sosroa.kernel.polynomial import Poly, degree_of, from_bernstein, monomial, power_of
from sosroa.kernel.recast import Recast, multiplied_out
from sosroa.kernel.statement import Bernstein, Formula, Function
from sosroa.model.system import field_of, parse_in


class Lyapunov:
    """One function of a certificate, along the flow of one system."""

    def __init__(self, recast: Recast, function: Function) -> None:
        self.recast, self.function = recast, function
        # Every function is a polynomial `outer` in some generators; Bernstein's are the offsets.
        self.about = recast.point if isinstance(function, Formula) else recast.zero
        texts: tuple[str, ...] = ()
        if isinstance(function, Formula):
            texts, self.outer = (function.text,), Poly.variable(0)
        elif isinstance(function, Bernstein):
            self.outer = _monomial_form(function)
        else:
            texts = function.generators
            self.outer = Poly({monomial(e): rational(c) for e, c in function.terms.items()})
        self.generators = [parse_in(recast.system, text, "a function") for text in texts]
        # Polynomials that must be positive wherever the function is used.
        self.guards = [
            recast.convert(guard.value * sign_at(guard, self.about), self.about)
            for generator in self.generators
            for guard in generator.guards
        ]
        self._inner = {
            j: recast.convert(g.value, self.about) for j, g in enumerate(self.generators)
        }

    @cached_property
    def value(self) -> Poly:
        return self.outer.compose(self._inner)

    @cached_property
    def negative(self) -> Poly:
        return -self.value

    @cached_property
    def rate(self) -> Poly:
        """V', by the chain rule."""
        recast = self.recast
        rates = [
            Poly.sum(
                recast.convert(generator.value.diff(x), self.about) * f
                for x, f in zip(recast.symbols, recast.field, strict=True)
            )
            for generator in self.generators
        ]
        return Poly.sum(
            self.outer.derivative(j).compose(self._inner) * rate
            for j, rate in enumerate(rates or recast.field)
        )

    @cached_property
    def decrease(self) -> Poly:
        """A polynomial with the sign of -V'."""
        return self.recast.cleared(-self.rate)

    @cached_property
    def dissipation(self) -> Poly:
        """As `decrease`, with the terms of an energy that cancel removed exactly, not in balls."""
        if not isinstance(self.function, Formula):
            return self.decrease
        recast, energy = self.recast, self.generators[0].value
        pairs = zip(recast.symbols, field_of(recast.system), strict=True)
        loss = multiplied_out(-sympy.Add(*[energy.diff(x) * f.value for x, f in pairs]))
        return recast.cleared(recast.convert(loss, recast.point).without_constant())

    @cached_property
    def form(self) -> fmpq_mat | None:
        """P, if V is exactly y^T P y with P rational and positive definite."""
        n, terms = self.recast.n, self.value.terms
        if max(self.value.variables(), default=n) >= n or not all(
            degree_of(key) == 2 and isinstance(c, fmpq) for key, c in terms.items()
        ):
            return None
        rows = [
            [terms.get(power_of(i) + power_of(j), fmpq(0)) / (1 + (i != j)) for j in range(n)]
            for i in range(n)
        ]
        minors = (fmpq_mat([row[:k] for row in rows[:k]]).det() for k in range(1, n + 1))
        return fmpq_mat(rows) if all(minor > 0 for minor in minors) else None

    def is_ellipsoid_inside(self, level: Fraction, box: tuple[tuple[Fraction, ...], ...]) -> bool:
        """Whether {V <= level}, taken over all space, is an ellipsoid clear of the box's faces."""
        if self.form is None:
            return False
        inverse = self.form.inv()  # the ellipsoid reaches sqrt(level * inverse_ii) along axis i
        return all(
            rational(level) * inverse[i, i] < rational(min(-low, high) ** 2)
            for i, (low, high) in enumerate(box)
        )


def _monomial_form(function: Bernstein) -> Poly:
    grid = itertools.product(*[range(degree + 1) for degree in function.degrees])
    poly = Poly({monomial(k): rational(v) for k, v in zip(grid, function.values, strict=True)})
    for i, (degree, (low, high)) in enumerate(zip(function.degrees, function.box, strict=True)):
        poly = poly.transform(i, from_bernstein(degree, low, high))
    return poly
