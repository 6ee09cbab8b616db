"""The claims that together prove a statement. Provers and checker both get them from here.

docs/soundness/regions.md holds the theorem, with the same names; maps.md and sets.md extend it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Literal

from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.arithmetic.polynomial import Poly
from sosroa.kernel.dynamics.equilibrium import Equilibrium, sign_at
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.errors import require
from sosroa.kernel.expr.parser import Guard
from sosroa.kernel.theorems.functions import Lyapunov
from sosroa.kernel.theorems.labels import Group, Label, Role
from sosroa.kernel.theorems.statement import Ball, Function, Local, Region, Starts, Statement


@dataclass(frozen=True)
class Option:
    """poly + offset > 0. The polynomial may be given as a function that makes it when needed."""

    source: Poly | Callable[[], Poly]
    offset: Fraction = Fraction()
    decrease_of: Lyapunov | None = None  # V, if the polynomial is minus its change

    @cached_property
    def poly(self) -> Poly:
        return self.source if isinstance(self.source, Poly) else self.source()


@dataclass(frozen=True)
class Claim:
    """At every point of the box, which has all the axes, at least one of the options holds.

    With `vanishing` "strict" the equilibrium itself is excepted; with "weak" the first option
    may be zero.
    """

    name: str
    box: Box
    options: tuple[Option, ...]
    vanishing: Literal["strict", "weak"] | None = None
    function: Lyapunov | None = None  # V, when the first option is -V'
    level: Fraction | None = None  # c, when the other option is V > c
    nested: tuple[Ball, Lyapunov, Fraction] | None = None  # the claim is V < c on this ball
    contracts: Region | None = None  # if given, the claim is that the flow contracts on this set
    branches: tuple[Callable[[Poly], Poly], ...] = ()  # each has replaced one |u| by u or -u
    central: bool = True  # whether all those branches meet x*
    label: Label | None = None  # every claim of a statement has one, which gives its name
    rate_option: int | None = None  # the option that holds f, and so its denominators

    @property
    def group(self) -> Group | None:
        return self.label.group if self.label else None

    @property
    def role(self) -> Role | None:
        return self.label.role if self.label else None


_RATE_OPTIONS = dict.fromkeys((Role.DECREASE, Role.DISSIPATION, Role.RIM, Role.INVARIANCE), 0)
_RATE_OPTIONS |= {Role.FACE: 1}


class Theory:
    """Derives claims about one system."""

    def __init__(self, system: Equations, equilibrium: Equilibrium) -> None:
        self.recast = Recast(system, equilibrium)
        self.states, self._equilibrium = system.states, equilibrium
        self.ranges = tuple(((low - high) / 2, (high - low) / 2) for low, high in system.ranges)
        self._is_map = system.is_map
        self._guards = list(map(self._positive, system.guards))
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
            yield from self.gamma2(stage, hole, stage=number)
            hole = stage
        if statement.outer is not None:
            assert statement.gamma1 is not None
            yield from self.gamma1(replace(statement.outer, level=statement.gamma1), statement.ball)
            yield from self.gamma2(statement.outer, hole)
        if statement.starts is not None and statement.starts.scale:
            yield self.starts(statement.starts, statement.regions)

    def core(self, core: Region | None) -> Iterator[Claim]:
        """The core is an ellipsoid inside its box, and all of it converges."""
        require(core or not self.ranges, "a system with uncertain parameters needs a core")
        if core is None:
            return
        yield from self.defined(Group.CORE, core.box, core.function)
        if not self.ranges:
            require(self._is_ellipsoid(core), "the core is not an ellipsoid inside its box")
            yield self._converges(Group.CORE, core, core.function)
            return
        # The equilibrium may move, so it is found as the limit of a contraction.
        if self._is_map:  # a step may leave from anywhere, and not only from the rim
            lands = Option(
                lambda: -self.recast.after_step(self.of(core.function).value), core.level
            )
            yield self._claim(
                Label(Group.CORE, Role.INVARIANCE), core.box, lands, self._above(core)
            )
        else:
            rim = self._decrease(core.function), self._above(core), self._below(core)
            yield self._claim(Label(Group.CORE, Role.RIM), core.box, *rim)
        never = Option(Poly.constant(-1))
        contraction = self._claim(Label(Group.CORE, Role.CONTRACTION), core.box, never)
        yield replace(contraction, contracts=core)

    def gamma3(self, local: Local) -> Iterator[Claim]:
        """S2 is invariant, and all of it converges."""
        region, core, lasalle = local.region, local.core, local.lasalle
        require(not (lasalle and self._is_map), "LaSalle's argument is not made for a map")
        strict = lasalle.function if lasalle else region.function
        functions = (region.function, strict) if lasalle else (strict,)
        yield from self.defined(Group.GAMMA3, region.box, *functions)
        if core is None:
            yield self._converges(Group.GAMMA3, region, strict)
        else:
            options = self._decrease(strict), self._above(region), self._below(core)
            yield self._claim(Label(Group.GAMMA3, Role.DECREASE), region.box, *options)
        if lasalle is not None:
            yield self._dissipates(region, lasalle.ceiling)
        elif core is not None:
            # Keeps the core off the rim V2 = gamma3, where invariance needs V2' < 0.
            label = Label(Group.GAMMA3, Role.HOLDS_CORE)
            yield self._claim(label, core.box, self._below(region), self._above(core))
        yield from self._faces(Label(Group.GAMMA3, Role.FACE), region)
        yield from self._constraints(Label(Group.GAMMA3, Role.CONSTRAINT), region)

    def eta(self, ball: Ball, region: Region) -> Iterator[Claim]:
        """The ball lies in S2."""
        require(ball.eta > 0 and min(ball.weights) > 0, "eta or a weight is not positive")
        require(intersection(ball.box, region.box) == ball.box, "the ball leaves the box of S2")
        yield self.inside(ball, region)

    def inside(self, ball: Ball, region: Region) -> Claim:
        beyond = Option(self._norm(ball), -(ball.eta**2))
        claim = self._claim(Label(Group.ETA, Role.INSIDE), ball.box, self._below(region), beyond)
        return replace(claim, nested=(ball, self.of(region.function), region.level))

    def gamma1(self, region: Region, ball: Ball) -> Iterator[Claim]:
        """{V1 <= gamma1} lies in the ball."""
        label = Label(Group.GAMMA1, Role.INSIDE)
        above, within = self._above(region), Option(-self._norm(ball), ball.eta**2)
        if self.recast.atoms_in([above.poly]):
            # Angles and their sines then meet only on the ball's own small box.
            yield from self._around(label, region.box, (above,), within, ball.box)
        else:
            yield self._claim(label, region.box, above, within)

    def gamma2(self, region: Region, hole: Region, stage: int = 0) -> Iterator[Claim]:
        """No trajectory leaves the region, or stays in it, without meeting `hole`."""
        group = Group.STAGE if stage else Group.GAMMA2
        yield from self.defined(group, region.box, region.function, stage=stage)
        options = self._decrease(region.function), self._above(region)
        # Past its own box a sublevel set may have islands, which are no part of the hole.
        valid = region.box if self._is_ellipsoid(hole) else hole.box
        label = Label(group, Role.DECREASE, stage)
        yield from self._around(label, region.box, options, self._below(hole), valid)
        yield from self._faces(Label(group, Role.FACE, stage), region)
        yield from self._constraints(Label(group, Role.CONSTRAINT, stage), region)

    def starts(self, starts: Starts, regions: Sequence[Region]) -> Claim:
        """Each start is below the level of a set whose box holds them all, or of an ellipsoid."""
        box = self.start_offsets(starts)
        options = [
            self._below(region)
            for region in reversed(regions)
            if intersection(box, region.box) == box or self._is_ellipsoid(region)
        ]
        require(options, "the starts leave the box of every set")
        return self._claim(Label(Group.STARTS, Role.INSIDE), box, *options)

    def start_offsets(self, starts: Starts) -> Box:
        """A box that holds the shrunk starts, wherever x* is in its enclosure."""
        box, rest = [], self._equilibrium
        for state, centre, radius in zip(self.states, rest.centre, rest.radius, strict=True):
            low = high = Fraction()
            if state in starts.box:
                low, high = (end - centre for end in starts.box[state])
                low, high = starts.scale * (low - abs(radius)), starts.scale * (high + abs(radius))
            box.append((low, high))
        return tuple(box)

    def defined(
        self, group: Group, box: Box, *functions: Function, stage: int = 0
    ) -> Iterator[Claim]:
        """No denominator, and no argument of a root or logarithm, reaches zero on the box."""
        require(all(low < 0 < high for low, high in box), "the equilibrium is not inside a box")
        require(self._is_sharp(box), "the equilibrium's enclosure is too wide")
        own = [guard for f in functions for guard in self.of(f).guards]
        if self._is_map:  # the functions are also taken one step later, perhaps outside the box
            own += [self.recast.after_step(guard) for guard in own]
        for number, guard in enumerate(self._guards + own, 1):
            yield self._claim(Label(group, Role.DEFINED, stage, (number,)), box, Option(guard))

    def _positive(self, guard: Guard) -> Poly:
        return self.recast.convert(
            guard.value * sign_at(guard, self.recast.point), self.recast.point
        )

    def _constraints(self, label: Label, region: Region) -> Iterator[Claim]:
        """Where a constraint fails or is undefined, the function is above its level."""
        conditions = [c for own in self.recast.system.conditions.values() for c in own]
        for number, condition in enumerate(conditions, 1):
            options = self._above(region), Option(partial(self._positive, condition))
            yield self._claim(replace(label, place=(number,)), region.box, *options)

    def _is_sharp(self, box: Box) -> bool:
        """Boxes are reported about the enclosure's centre, which must be as good as x* itself."""
        axes = zip(self._equilibrium.centre, self._equilibrium.radius, box, strict=True)
        for centre, radius, (low, high) in axes:
            scale = min(-low, high, max(Fraction(1), abs(centre)))
            if 10**15 * radius > scale:
                return False
        return True

    def _claim(self, label: Label, box: Box, *options: Option) -> Claim:
        spend(5000 + 100 * len(box))
        rate_option = _RATE_OPTIONS.get(label.role)
        whole = (*box, *self.ranges)
        return Claim(label.name, whole, options, label=label, rate_option=rate_option)

    def _converges(self, group: Group, region: Region, function: Function) -> Claim:
        options = self._decrease(function), self._above(region)
        claim = self._claim(Label(group, Role.DECREASE), region.box, *options)
        level = region.level if function is region.function else None
        return replace(claim, vanishing="strict", function=self.of(function), level=level)

    def _dissipates(self, region: Region, ceiling: Fraction) -> Claim:
        require(ceiling > region.level, "LaSalle's ceiling is not above gamma3")
        loss = Option(lambda: self.of(region.function).dissipation)
        beyond = self._above(replace(region, level=ceiling))
        claim = self._claim(Label(Group.GAMMA3, Role.DISSIPATION), region.box, loss, beyond)
        return replace(claim, vanishing="weak")

    def _around(
        self, label: Label, box: Box, options: tuple[Option, ...], extra: Option, valid: Box
    ) -> Iterator[Claim]:
        """Cover `box` by its part in `valid`, where `extra` counts too, and by slabs."""
        inner = intersection(box, valid)
        yield self._claim(label, inner, *options, extra)
        for i, state in enumerate(self.states):
            sides = {"low": (box[i][0], inner[i][0]), "high": (inner[i][1], box[i][1])}
            for side, (low, high) in sides.items():
                if low < high:
                    slab = (*inner[:i], (low, high), *box[i + 1 :])
                    yield self._claim(replace(label, place=(state, side)), slab, *options)

    def _faces(self, label: Label, region: Region) -> Iterator[Claim]:
        """At each wall the function is above its level, or the wall holds solutions in."""
        if self._is_ellipsoid(region):
            return
        for wall in self.recast.dynamics.walls(region.box, lambda: self.recast.field):
            own = replace(label, place=(wall.state, wall.side))
            yield self._claim(own, wall.box, self._above(region), Option(wall.holds))

    def _decrease(self, function: Function) -> Option:
        return Option(lambda: self.of(function).decrease, decrease_of=self.of(function))

    def _above(self, region: Region) -> Option:
        return Option(lambda: self.of(region.function).value, -region.level)

    def _below(self, region: Region) -> Option:
        return Option(lambda: self.of(region.function).negative, region.level)

    def _is_ellipsoid(self, region: Region) -> bool:
        return self.of(region.function).is_ellipsoid_inside(region.level, region.box)

    def _norm(self, ball: Ball) -> Poly:
        offsets = [Poly.variable(i) * (1 / weight) for i, weight in enumerate(ball.weights)]
        return Poly.sum(y * y for y in offsets)


def intersection(a: Box, b: Box) -> Box:
    return tuple((max(p[0], q[0]), min(p[1], q[1])) for p, q in zip(a, b, strict=True))
