"""The sums of squares in a certificate's proofs, in sympy and the user's coordinates."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import numpy as np
import sympy

from sosroa.certificate.functions import origin_of
from sosroa.certificate.migration import from_version_1
from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.arithmetic.polynomial import Poly
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.format.contents import Contents
from sosroa.kernel.format.proofs import read_proofs
from sosroa.kernel.format.reader import parse_json
from sosroa.kernel.proofs.kinds import Branch, Multiply, Proof, Slab, Split, SumOfSquares
from sosroa.kernel.proofs.reductions import branches_of, halves_of, multiplied
from sosroa.kernel.theorems.claims import Claim
from sosroa.model.monomials import as_number, sum_of
from sosroa.model.numeric import Array
from sosroa.model.symbolic import function_named


@dataclass(frozen=True, eq=False)
class Multiplier:
    """The sum of squares z^T G z, with G = L L^T, and what it multiplies."""

    kind: str  # of what it multiplies: "option", "wall" or "one"
    index: int  # of the option, or of the wall's axis
    multiplies: sympy.Expr = field(repr=False)  # the option, minus the wall, or -1
    basis: tuple[sympy.Expr, ...] = field(repr=False)  # z
    factor: Array = field(repr=False)  # L, exactly as it is stored

    @property
    def gram(self) -> Array:
        """G, in floating point."""
        return self.factor @ self.factor.T

    @cached_property
    def expression(self) -> sympy.Expr:
        """The squares of the entries of L^T z, summed."""
        rows = [[sympy.Rational(c) for c in column] for column in self.factor.T.tolist()]
        return sympy.Add(*[sympy.Add(*map(sympy.Mul, row, self.basis)) ** 2 for row in rows])


@dataclass(frozen=True, eq=False)
class Identity:
    """On the box, `goal` plus each multiplier times what it multiplies is positive.

    So some option is positive there. If the claim `vanishes`, the sum may be zero: at the
    equilibrium, or for an energy's dissipation anywhere.
    """

    claim: str
    kind: str  # "sos" or "slab"
    box: dict[str, tuple[float, float]]  # by state and uncertain parameter
    vanishes: bool
    goal: sympy.Expr = field(
        repr=False
    )  # the first option; 0 in a slab, which gives it a multiplier
    multipliers: tuple[Multiplier, ...] = field(repr=False)


def identities(contents: Contents) -> list[Identity]:
    statement, theory = contents.statement, contents.theory
    with precision():
        root = parse_json(contents.text)
        proofs = read_proofs(root, statement.system)
        if root["version"].value == 1:
            proofs = from_version_1(theory, statement, proofs)
        reader = _Reader(theory.recast, origin_of(statement))
        return [
            reader.identity(part, proof)
            for claim in theory.all_claims(statement)
            for part, proof in _leaves(theory.recast, claim, proofs[claim.name])
        ]


def _leaves(
    recast: Recast, claim: Claim, proof: Proof
) -> Iterator[tuple[Claim, SumOfSquares | Slab]]:
    if isinstance(proof, SumOfSquares | Slab):
        yield claim, proof
        return
    if isinstance(proof, Split):
        claims = halves_of(claim, proof.axis)
    elif isinstance(proof, Branch):
        claims = branches_of(recast, claim, proof.kink)
    elif isinstance(proof, Multiply):
        claims = [multiplied(recast, claim, proof.option, proof.denominators)]
    else:
        return
    for simpler, part in zip(claims, proof.parts, strict=True):
        yield from _leaves(recast, simpler, part)


class _Reader:
    """docs/format/sos.md and slab.md define the variables and the walls."""

    def __init__(self, recast: Recast, origin: list[Fraction]) -> None:
        self.recast, self.origin = recast, origin
        pairs = zip(recast.symbols, origin, strict=True)
        self.offsets = [sympy.Symbol(x.value) - sympy.Rational(centre) for x, centre in pairs]

    def identity(self, claim: Claim, proof: SumOfSquares | Slab) -> Identity:
        rows = zip(self.recast.symbols, self.origin, claim.box, strict=True)
        box = {x.value: (float(centre + a), float(centre + b)) for x, centre, (a, b) in rows}
        if isinstance(proof, Slab):
            return Identity(claim.name, "slab", box, False, sympy.S.Zero, self._slab(claim, proof))
        goal, squares = self._option(claim, 0), self._lifted(claim, proof)
        return Identity(claim.name, "sos", box, bool(claim.vanishing), goal, squares)

    def _lifted(self, claim: Claim, proof: SumOfSquares) -> tuple[Multiplier, ...]:
        ts, vs, walls = [], [], []
        for i, (y, ends) in enumerate(zip(self.offsets, claim.box, strict=True)):
            low, high = map(sympy.Rational, ends)
            if proof.angles and i in proof.angles:
                c = sympy.Rational(proof.angles[i])
                ts.append(sympy.sin(c * y))
                vs.append((1 - sympy.cos(c * y)) / 2)
                walls.append(
                    sympy.cos(c * (y - (low + high) / 2)) - sympy.cos(c * (high - low) / 2)
                )
                continue
            middle = 0 if claim.vanishing else (low + high) / 2
            radius = max(middle - low, high - middle)
            ts.append((y - middle) / radius if radius else sympy.S.Zero)
            vs.append(sympy.S.Zero)
            walls.append((y - low) * (high - y) / (radius or 1) ** 2)
        found = []
        for square in proof.squares:
            basis = tuple(sympy.Mul(*map(pow, ts + vs, powers)) for powers in square.monomials)
            factor = np.zeros((len(basis), max(map(len, square.factor))))
            for i, row in enumerate(square.factor):
                factor[i, : len(row)] = [math.ldexp(entry, square.exponent) for entry in row]
            found.append(self._multiplier(claim, square.multiplies, walls, basis, factor))
        return tuple(found)

    def _slab(self, claim: Claim, proof: Slab) -> tuple[Multiplier, ...]:
        ts = [
            (y - sympy.Rational((a + b) / 2)) / sympy.Rational((b - a) / 2)
            if a < b
            else sympy.S.Zero
            for y, (a, b) in zip(self.offsets, claim.box, strict=True)
        ]
        walls, found = [1 - t**2 for t in ts], []
        for stored in proof.multipliers:
            degrees = stored.basis.tolist()
            basis = tuple(sympy.Mul(*map(sympy.chebyshevt, row, ts)) for row in degrees)
            found.append(self._multiplier(claim, stored.multiplies, walls, basis, stored.factor))
        return tuple(found)

    def _multiplier(
        self,
        claim: Claim,
        multiplies: tuple[str, int],
        walls: list[sympy.Expr],
        basis: tuple[sympy.Expr, ...],
        factor: Array,
    ) -> Multiplier:
        kind, index = multiplies
        if kind == "option":
            other = self._option(claim, index)
        else:
            other = -walls[index] if kind == "wall" else sympy.S.NegativeOne
        return Multiplier(kind, index, other, basis, np.array(factor))

    def _option(self, claim: Claim, k: int) -> sympy.Expr:
        poly: Poly = claim.options[k].poly + claim.options[k].offset
        atoms = self.recast.atoms_in([poly])
        variables = self.offsets + [sympy.S.Zero] * len(self.recast.atoms)
        for i in atoms:
            atom = self.recast.atoms[i]
            call = function_named(atom.kind)(sum_of(atom.argument, variables))
            variables[i] = call - as_number(atom.base)
        return sum_of(poly, variables)
