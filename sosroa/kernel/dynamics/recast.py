"""Recasting: any expression as a polynomial in the offsets y = x - x* and in atoms.

An atom is a new variable phi(a(y)) - phi(a(0)), for an elementary phi and a polynomial a in the
offsets and earlier atoms. Every variable is therefore zero at the equilibrium.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from flint import arb, fmpq

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.balls import Number
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.operators import apply
from sosroa.kernel.arithmetic.polynomial import Poly, power_of
from sosroa.kernel.dynamics.equilibrium import Equilibrium, Point, enclosure, value_at
from sosroa.kernel.dynamics.evolution import dynamics_of
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.expr.graph import ONE, Node, call, factors_of, lowered, walk


@dataclass(frozen=True)
class Atom:
    kind: str  # the name of an operator
    argument: Poly
    base: Number  # phi(a(0))
    angle: tuple[int, Fraction] | None = None  # (i, c) for the sine or cosine of c y_i, c > 0
    central: bool = True  # False on a branch that misses x*, where `base` is not phi(a(0))


class Recast:
    """A system about its proved equilibrium.

    Variable i < n is an axis: the offset of a state, or of an uncertain parameter from the middle
    of its range. The rest are atoms.
    """

    def __init__(self, system: Equations, equilibrium: Equilibrium) -> None:
        self.system, self.symbols, self.n = system, system.axes, len(system.axes)
        self.dynamics = dynamics_of(system)
        self.point = enclosure(system, equilibrium)
        # Expressions whose names stand for the offsets themselves are expanded about this point.
        self.zero: Point = dict.fromkeys(self.symbols, fmpq(0))
        self.atoms: dict[int, Atom] = {}
        self.indices: dict[Any, int] = {}  # of the atoms, by what each stands for
        self.memo: dict[Hashable, Any] = {}  # reductions that several claims share
        self._polys = [
            {x: Poly.variable(i) + about[x] for i, x in enumerate(self.symbols)}
            for about in (self.point, self.zero)
        ]

    @cached_property
    def field(self) -> list[Poly]:
        # f(x*) = 0 is proved, so the constant term is exactly zero, however irrational x* is.
        return [self.convert(f, self.point).without_constant() for f in self.system.field]

    def after_step(self, poly: Poly) -> Poly:
        """`poly` at y + f(y). The step keeps 0 in place, so each atom keeps its base."""
        values = {i: Poly.variable(i) + step for i, step in enumerate(self.field)}
        for i in self.atoms_in([poly]):
            old = self.atoms[i]
            new = replace(old, argument=old.argument.compose(values), angle=None)
            values[i] = self.atom(("step", i), new)
        return poly.compose(values)

    def convert(self, root: Node, about: Point) -> Poly:
        """root(about + y), where `about` is `point` or `zero`."""
        polys = self._polys[about is self.zero]
        if self.system.has_products:
            (root,) = lowered([root])
        for node in walk([root], lambda node: node.symbols and node not in polys):
            if node in polys:
                continue
            if not node.symbols:
                poly = Poly.constant(value_at(node, about))
            elif node.kind == "sum":
                terms = zip(node.parts, node.weights, strict=True)
                poly = Poly.sum(polys[part] * c for part, c in terms) + node.value
            elif node.kind == "product":
                factors = []
                for part, k in factors_of(node):
                    factor = polys[part] if k > 0 else self._call("inverse", part, about)
                    factors += [factor] * abs(k)
                poly = product_of(factors)
            elif node.kind in ("sin", "cos"):
                poly = self._rotation(node.parts[0], about)[node.kind == "sin"]
            else:
                poly = self._call(node.kind, node.parts[0], about)
            polys[node] = poly
        return polys[root]

    def atom(self, key: Hashable, atom: Atom) -> Poly:
        """The variable of `key`. It is made from `atom` if it is new."""
        if key not in self.indices:
            limits.at_most(len(self.atoms), limits.ATOMS, "the number of different function calls")
            self.indices[key] = self.n + len(self.atoms)
            self.atoms[self.indices[key]] = atom
        return Poly.variable(self.indices[key])

    def atoms_in(self, polys: Sequence[Poly]) -> list[int]:
        """The atoms that `polys` depend on, inner ones first."""
        found, pending = set[int](), list(polys)
        while pending:
            new = {i for i in pending.pop().variables() if i >= self.n} - found
            found |= new
            pending += [self.atoms[i].argument for i in new]
        return sorted(found)

    def states_in(self, polys: Sequence[Poly]) -> list[int]:
        """The axes that `polys` depend on, directly or through atoms."""
        arguments = [self.atoms[i].argument for i in self.atoms_in(polys)]
        return sorted({i for poly in (*polys, *arguments) for i in poly.variables() if i < self.n})

    def curved_states(self, polys: Sequence[Poly]) -> list[int]:
        """The axes that the atoms of `polys` depend on; halving those tightens their models."""
        return self.states_in([self.atoms[i].argument for i in self.atoms_in(polys)])

    def evaluate(self, poly: Poly, offsets: Sequence[Number]) -> Number:
        """An enclosure of `poly` at x* + offsets."""
        values = dict(enumerate(offsets))
        for i in self.atoms_in([poly]):
            atom = self.atoms[i]
            values[i] = apply(atom.kind, arb(atom.argument.evaluate(values))) - atom.base
        return poly.evaluate(values)

    def _call(self, kind: str, x: Node, about: Point) -> Poly:
        base = value_at(ONE / x if kind == "inverse" else call(kind, x), about)
        if not x.symbols:
            return Poly.constant(base)
        atom = Atom(kind, self.convert(x, about), base)
        return self.atom((kind, x, about is self.zero), atom) + base

    def _rotation(self, angle: Node, about: Point) -> tuple[Poly, Poly]:
        """cos and sin of `angle`, by the addition formulas, one axis's share at a time."""
        cosine, sine = (Poly.constant(value_at(call(f, angle), about)) for f in ("cos", "sin"))
        rest = self.convert(angle, about).without_constant()
        terms = dict(rest.terms)
        shares: list[tuple[Hashable, Poly, int, tuple[int, Fraction] | None]] = []
        for i in rest.variables():
            if i < self.n and isinstance(terms.get(power_of(i)), fmpq):
                c = terms.pop(power_of(i))
                spend(c.height_bits() ** 2 // 200)
                size = abs(Fraction(int(c.p), int(c.q)))
                shares.append(((i, size), Poly.variable(i) * size, 1 if c > 0 else -1, (i, size)))
        if terms:
            shares.append(((angle, about is self.zero), Poly(terms), 1, None))
        for key, argument, sign, plain_angle in shares:
            s = self.atom(("sin", key), Atom("sin", argument, fmpq(0), plain_angle)) * sign
            c = self.atom(("cos", key), Atom("cos", argument, fmpq(1), plain_angle)) + 1
            cosine, sine = (
                product_of([cosine, c]) - product_of([sine, s]),
                product_of([sine, c]) + product_of([cosine, s]),
            )
        return cosine, sine


def product_of(factors: Sequence[Poly]) -> Poly:
    result = factors[0] if factors else Poly.constant(1)
    for factor in factors[1:]:
        size = len(result.terms) * len(factor.terms)
        limits.at_most(size, limits.EXPANDED_TERMS, "an expression, once multiplied out,")
        result = result * factor
    return result
