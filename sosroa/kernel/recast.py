"""Recasting: any supported expression as a polynomial in the offsets y = x - x* and in atoms.

An atom is a new variable phi(a(y)) - phi(a(0)), for an elementary phi and a polynomial a in the
offsets and earlier atoms. Every variable is therefore zero at the equilibrium.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import sympy
from flint import arb, fmpq

from sosroa.errors import InputError
from sosroa.kernel import limits
from sosroa.kernel.balls import Number, rational
from sosroa.kernel.elementary import Cos, Elementary, Sin
from sosroa.kernel.equilibrium import Equilibrium, Point, enclosure, value_at
from sosroa.kernel.polynomial import Poly, power_of
from sosroa.model.system import System, field_of, symbols_of


@dataclass(frozen=True)
class Atom:
    kind: str  # sin, cos, exp, log, sqrt, tanh, atan or inverse
    argument: Poly
    base: Number  # phi(a(0))
    angle: tuple[int, Fraction] | None = None  # (i, c) for the sine or cosine of c y_i, c > 0


def apply(kind: str, x: Number) -> Number:
    """phi(x), for a ball or a power series."""
    return 1 / x if kind == "inverse" else getattr(x, kind)()


class Recast:
    """A system about its proved equilibrium. Variable i < n is y_i; the rest are atoms."""

    def __init__(self, system: System, equilibrium: Equilibrium) -> None:
        self.system = system
        self.symbols = symbols_of(system)
        self.n = len(self.symbols)
        self.point = enclosure(system, equilibrium)
        # Expressions whose names stand for the offsets themselves are expanded about this point.
        self.zero: Point = dict.fromkeys(self.symbols, fmpq(0))
        self.atoms: dict[int, Atom] = {}
        self._variables: dict[Hashable, Poly] = {}
        # f(x*) = 0 is proved, so the constant term is exactly zero, however irrational x* is.
        self.field = [
            self.convert(f.value, self.point).without_constant() for f in field_of(system)
        ]

    def convert(self, expression: sympy.Expr, about: Point) -> Poly:
        """expression(about + y)."""
        if not expression.free_symbols:
            return Poly.constant(value_at(expression, about))
        if expression.is_Symbol:
            return Poly.variable(self.symbols.index(expression)) + about[expression]
        if expression.is_Add:
            return Poly.sum(self.convert(part, about) for part in expression.args)
        if expression.is_Mul:
            return _product([self.convert(part, about) for part in expression.args])
        if expression.is_Pow and expression.exp.is_Integer:
            base, exponent = expression.base, int(expression.exp)
            factor = (
                self.convert(base, about)
                if exponent > 0
                else self._call("inverse", base, 1 / base, about)
            )
            return _product([factor] * abs(exponent))
        if isinstance(expression, Sin | Cos):
            return self._rotation(expression.args[0], about)[isinstance(expression, Sin)]
        if isinstance(expression, Elementary):
            return self._call(expression.kind, expression.args[0], expression, about)
        raise InputError(f"the function {expression.func} is not supported; write it another way")

    def cleared(self, poly: Poly) -> Poly:
        """`poly` times a factor that removes its denominators and is positive where f is defined.

        With u = 1/a - 1/a0, the factor a/a0 is positive and u a/a0 = (a0 - a)/a0^2.
        """
        for index in sorted(self.atoms, reverse=True):
            atom = self.atoms[index]
            if atom.kind == "inverse" and poly.degree(index):
                factor = atom.argument * atom.base
                numerator = atom.argument.without_constant() * -(atom.base * atom.base)
                parts = poly.by_power(index)
                poly = Poly.sum(
                    part * _product([numerator] * k + [factor] * (len(parts) - 1 - k))
                    for k, part in enumerate(parts)
                )
        return poly

    def atoms_in(self, polys: Sequence[Poly]) -> list[int]:
        """The atoms that `polys` depend on, inner ones first."""
        found = {i for poly in polys for i in poly.variables() if i >= self.n}
        inner = self.atoms_in([self.atoms[i].argument for i in found]) if found else []
        return sorted(found.union(inner))

    def states_in(self, polys: Sequence[Poly]) -> list[int]:
        """The states that `polys` depend on, directly or through atoms."""
        arguments = [self.atoms[i].argument for i in self.atoms_in(polys)]
        return sorted({i for poly in (*polys, *arguments) for i in poly.variables() if i < self.n})

    def curved_states(self, polys: Sequence[Poly]) -> list[int]:
        """The states that the atoms of `polys` depend on; halving those tightens their models."""
        return self.states_in([self.atoms[i].argument for i in self.atoms_in(polys)])

    def evaluate(self, poly: Poly, offsets: Sequence[Number]) -> Number:
        """An enclosure of `poly` at the point x* + offsets."""
        values = dict(enumerate(offsets))
        for i in self.atoms_in([poly]):
            atom = self.atoms[i]
            values[i] = apply(atom.kind, arb(atom.argument.evaluate(values))) - atom.base
        return poly.evaluate(values)

    def _call(self, kind: str, argument: sympy.Expr, call: sympy.Expr, about: Point) -> Poly:
        base = value_at(call, about)
        atom = Atom(kind, self.convert(argument, about), base)
        return self._variable((call, about is self.zero), atom) + base

    def _rotation(self, angle: sympy.Expr, about: Point) -> tuple[Poly, Poly]:
        """cos and sin of `angle`, by the addition formulas, one state's share at a time."""
        cosine = Poly.constant(value_at(Cos(angle), about))
        sine = Poly.constant(value_at(Sin(angle), about))
        rest = dict(self.convert(angle, about).without_constant().terms)
        shares: list[tuple[Hashable, Poly, int, tuple[int, Fraction] | None]] = []
        for i in range(self.n):
            if isinstance(rest.get(power_of(i)), fmpq):
                c = rest.pop(power_of(i))
                size = abs(Fraction(int(c.p), int(c.q)))
                argument = Poly.variable(i) * rational(size)
                shares.append(((i, size), argument, 1 if c > 0 else -1, (i, size)))
        if rest:
            shares.append(((angle, about is self.zero), Poly(rest), 1, None))
        for key, argument, sign, plain_angle in shares:
            s = self._variable(("sin", key), Atom("sin", argument, fmpq(0), plain_angle)) * sign
            c = self._variable(("cos", key), Atom("cos", argument, fmpq(1), plain_angle)) + 1
            cosine, sine = (
                _product([cosine, c]) - _product([sine, s]),
                _product([sine, c]) + _product([cosine, s]),
            )
        return cosine, sine

    def _variable(self, key: Hashable, atom: Atom) -> Poly:
        if key not in self._variables:
            index = self.n + len(self.atoms)
            limits.at_most(len(self.atoms), limits.ATOMS, "the number of different function calls")
            self.atoms[index] = atom
            self._variables[key] = Poly.variable(index)
        return self._variables[key]


def _product(factors: Sequence[Poly]) -> Poly:
    result = Poly.constant(1)
    for factor in factors:
        _limit_expansion(len(result.terms), len(factor.terms))
        result = result * factor
    return result


def _limit_expansion(*sizes: int) -> None:
    limits.at_most(math.prod(sizes), limits.EXPANDED_TERMS, "an expression, once multiplied out,")


def multiplied_out(expression: sympy.Expr) -> sympy.Expr:
    """Products distributed over sums, so that equal terms cancel exactly. Calls are left whole."""
    if expression.is_Add:
        return sympy.Add(*map(multiplied_out, expression.args))
    if expression.is_Mul:
        factors = list(map(multiplied_out, expression.args))
    elif expression.is_Pow and expression.exp.is_Integer and expression.exp > 0:
        factors = [multiplied_out(expression.base)] * int(expression.exp)
    else:
        return expression
    result = sympy.S.One
    for factor in factors:
        left, right = sympy.Add.make_args(result), sympy.Add.make_args(factor)
        _limit_expansion(len(left), len(right), 10)  # sympy is that much slower than Poly
        result = sympy.Add(*[a * b for a in left for b in right])
    return result
