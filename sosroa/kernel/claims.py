"""The claims that together prove a statement. Provers and checker both get them from here.

docs/soundness.md holds the theorem, with the same names.
"""

import operator
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

from flint import fmpq_mat

from sosroa.errors import require
from sosroa.kernel.chebyshev import Box
from sosroa.kernel.equilibrium import Equilibrium, sign_at
from sosroa.kernel.functions import Lyapunov
from sosroa.kernel.polynomial import Poly
from sosroa.kernel.recast import Recast
from sosroa.kernel.statement import Ball, Function, Local, Region, Statement
from sosroa.model.system import System, field_of


@dataclass(frozen=True)
class Option:
    """poly + offset > 0."""

    poly: Poly
    offset: Fraction = Fraction()


@dataclass(frozen=True)
class Claim:
    """At every point of the box, at least one of the options holds.

    With `vanishing` "strict" the equilibrium itself is excepted; with "weak" the first option
    may be zero.
    """

    name: str
    box: Box
    options: tuple[Option, ...]
    vanishing: Literal["strict", "weak"] | None = None
    form: fmpq_mat | None = None  # P, when the first option is the decrease of y^T P y


class Theory:
    """Derives claims about one system."""

    def __init__(self, system: System, equilibrium: Equilibrium) -> None:
        self.recast = recast = Recast(system, equilibrium)
        self.states, self._radius = system.states, equilibrium.radius
        self._guards = [
            recast.convert(guard.value * sign_at(guard, recast.point), recast.point)
            for guard in dict.fromkeys(g for rate in field_of(system) for g in rate.guards)
        ]
        self._functions: dict[Function, Lyapunov] = {}

    def of(self, function: Function) -> Lyapunov:
        if function not in self._functions:
            self._functions[function] = Lyapunov(self.recast, function)
        return self._functions[function]

    def all_claims(self, statement: Statement) -> Iterator[Claim]:
        yield from self.core(statement.local.core)
        yield from self.gamma3(statement.local)
        yield from self.eta(statement.ball, statement.local.region)
        hole = statement.local.region
        for number, stage in enumerate(statement.stages, 1):
            yield from self.gamma2(stage, hole, f"stage{number}")
            hole = stage
        if statement.outer is not None:
            assert statement.gamma1 is not None
            yield from self.gamma1(replace(statement.outer, level=statement.gamma1), statement.ball)
            yield from self.gamma2(statement.outer, hole)

    def core(self, core: Region | None) -> Iterator[Claim]:
        """The core is an ellipsoid on which its own quadratic function decreases."""
        if core is not None:
            yield from self.defined("core", core.box, core.function)
            require(self._is_ellipsoid(core), "the core is not an ellipsoid inside its box")
            yield self._converges("core", core, core.function)

    def gamma3(self, local: Local) -> Iterator[Claim]:
        """S2 is invariant, and all of it converges."""
        region, core, lasalle = local.region, local.core, local.lasalle
        strict = lasalle.function if lasalle else region.function
        yield from self.defined("gamma3", region.box, region.function, strict)
        if core is None:
            yield self._converges("gamma3", region, strict)
        else:
            yield from self._decreases("gamma3", region, strict, core)
        if lasalle is not None:
            require(lasalle.ceiling > region.level, "LaSalle's ceiling is not above gamma3")
            loss = Option(self.of(region.function).dissipation)
            beyond = self._above(replace(region, level=lasalle.ceiling))
            yield Claim("gamma3/dissipation", region.box, (loss, beyond), "weak")
        elif core is not None:
            # Keeps the core off the rim V2 = gamma3, where invariance needs V2' < 0.
            yield Claim("gamma3/core", core.box, (self._below(region), self._above(core)))
        yield from self._faces("gamma3", region)

    def eta(self, ball: Ball, region: Region) -> Iterator[Claim]:
        """The ball lies in S2."""
        require(ball.eta > 0 and min(ball.weights) > 0, "eta or a weight is not positive")
        require(intersection(ball.box, region.box) == ball.box, "the ball leaves the box of S2")
        yield self.inside(ball, region)

    def inside(self, ball: Ball, region: Region) -> Claim:
        beyond = Option(self._norm(ball), -(ball.eta**2))
        return Claim("eta/inside", ball.box, (self._below(region), beyond))

    def gamma1(self, region: Region, ball: Ball) -> Iterator[Claim]:
        """{V1 <= gamma1} lies in the ball."""
        above, within = self._above(region), Option(-self._norm(ball), ball.eta**2)
        if self.recast.atoms_in([above.poly]):
            # Angles and their sines then meet only on the ball's own small box.
            yield from self._around("gamma1/inside", region.box, (above,), within, ball.box)
        else:
            yield Claim("gamma1/inside", region.box, (above, within))

    def gamma2(self, region: Region, hole: Region, name: str = "gamma2") -> Iterator[Claim]:
        """No trajectory leaves the region, or stays in it, without meeting `hole`."""
        yield from self.defined(name, region.box, region.function)
        yield from self._decreases(name, region, region.function, hole)
        yield from self._faces(name, region)

    def defined(self, name: str, box: Box, *functions: Function) -> Iterator[Claim]:
        """No denominator, and no argument of a root or logarithm, reaches zero on the box."""
        require(all(low < 0 < high for low, high in box), "the equilibrium is not inside a box")
        # Boxes are reported about the enclosure's centre, which must be as good as x* itself.
        room = (min(-low, high) / 10**15 for low, high in box)
        require(
            all(map(operator.le, self._radius, room)), "the equilibrium's enclosure is too wide"
        )
        guards = self._guards + [g for f in dict.fromkeys(functions) for g in self.of(f).guards]
        for number, guard in enumerate(guards, 1):
            yield Claim(f"{name}/defined/{number}", box, (Option(guard),))

    def _converges(self, name: str, region: Region, function: Function) -> Claim:
        options = Option(self.of(function).decrease), self._above(region)
        return Claim(f"{name}/decrease", region.box, options, "strict", self.of(function).form)

    def _decreases(
        self, name: str, region: Region, function: Function, hole: Region
    ) -> Iterator[Claim]:
        options = Option(self.of(function).decrease), self._above(region)
        # Past its own box a sublevel set may have islands, which are no part of the hole.
        valid = region.box if self._is_ellipsoid(hole) else hole.box
        return self._around(f"{name}/decrease", region.box, options, self._below(hole), valid)

    def _around(
        self, name: str, box: Box, options: tuple[Option, ...], extra: Option, valid: Box
    ) -> Iterator[Claim]:
        """Cover `box` by its part in `valid`, where `extra` counts too, and by slabs."""
        inner = intersection(box, valid)
        yield Claim(name, inner, (*options, extra))
        for i, state in enumerate(self.states):
            for side, ends in (
                ("low", (box[i][0], inner[i][0])),
                ("high", (inner[i][1], box[i][1])),
            ):
                if ends[0] < ends[1]:
                    slab = (*inner[:i], ends, *box[i + 1 :])
                    yield Claim(f"{name}/{state}/{side}", slab, options)

    def _faces(self, name: str, region: Region) -> Iterator[Claim]:
        """On each face the function is above its level, or the flow points strictly inward."""
        if self._is_ellipsoid(region):
            return
        box = region.box
        for i, state in enumerate(self.states):
            upward = self.recast.cleared(self.recast.field[i])
            for side, end, inward in (("low", box[i][0], upward), ("high", box[i][1], -upward)):
                face = (*box[:i], (end, end), *box[i + 1 :])
                yield Claim(
                    f"{name}/face/{state}/{side}", face, (self._above(region), Option(inward))
                )

    def _above(self, region: Region) -> Option:
        return Option(self.of(region.function).value, -region.level)

    def _below(self, region: Region) -> Option:
        return Option(self.of(region.function).negative, region.level)

    def _is_ellipsoid(self, region: Region) -> bool:
        return self.of(region.function).is_ellipsoid_inside(region.level, region.box)

    def _norm(self, ball: Ball) -> Poly:
        offsets = [Poly.variable(i) * (1 / weight) for i, weight in enumerate(ball.weights)]
        return Poly.sum(y * y for y in offsets)


def intersection(a: Box, b: Box) -> Box:
    return tuple((max(p[0], q[0]), min(p[1], q[1])) for p, q in zip(a, b, strict=True))
