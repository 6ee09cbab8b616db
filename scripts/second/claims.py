"""Deriving the claims from the system and the sets."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction
from typing import Any

from second.boxes import Box, intersection, with_side
from second.calculus import derivative
from second.errors import Malformed, require
from second.fields import field, number
from second.functions import Function, read_function
from second.matrices import inverse
from second.polynomials import Poly, total
from second.system import System


class Variant(Enum):
    PLAIN = auto()
    STRICT = auto()  # The point 0 is excepted.
    WEAK = auto()  # It is enough that option 0 is zero.


class Comparison(Poly):
    """An option that compares a function with a number, which is its own offset."""

    def __init__(self, option: Poly, offset: Fraction) -> None:
        super().__init__(option)
        self.offset = offset

    def __neg__(self) -> Poly:
        return Comparison(super().__neg__(), -self.offset)


def above(function: Poly, level: Fraction) -> Poly:
    return Comparison(function - level, -level)


def own_offset(option: Poly) -> Fraction:
    return option.offset if isinstance(option, Comparison) else Fraction(0)


@dataclass(frozen=True)
class Region:
    function: Function
    box: Box
    level: Fraction
    ellipsoid: bool

    def excess(self) -> Poly:
        return above(self.function.value, self.level)


@dataclass(frozen=True)
class Descent:
    """Option 0 is -V' for this function, and option 1 is the excess of this set."""

    function: Poly
    region: Region


@dataclass(frozen=True)
class BallInside:
    """The ball with this box lies in this set."""

    ball: Box
    region: Region


@dataclass(frozen=True)
class Contraction:
    """The flow contracts on this core. Such a claim has no options."""

    core: Region


@dataclass(frozen=True)
class Claim:
    """At every point of the box, some option is positive."""

    box: Box
    options: list[Poly]
    variant: Variant = Variant.PLAIN
    subject: Descent | BallInside | Contraction | None = None  # for proofs that use no options
    kinks: tuple[Poly, ...] = ()  # the system's, as the branches so far have rewritten them


class Claims:
    """The claims that the sets of a file need. The names of its proofs say which form it uses."""

    def __init__(self, document: dict[str, Any], system: System, proved: Iterable[str]) -> None:
        self.system, self.proved = system, list(proved)
        self.claims: dict[str, Claim] = {}
        self.sets: list[Region] = []  # S2, the stages and the set of V1
        levels, v2 = field(document, "levels", dict), field(document, "v2", dict)
        domain, eta = system.box(document, "domain"), number(levels, "eta")
        weights = system.vector(document, "ball_weights")
        require(eta > 0 and min(weights) > 0, "eta or a weight is not positive")
        self.ball = ball = tuple((-eta * w, eta * w) for w in weights)
        n2 = total(y * y * w**-2 for y, w in zip(system.offsets, weights, strict=False))

        hole = self.inner_sets(v2, number(levels, "gamma3"))
        require(intersection(ball, hole.box) == ball, "the ball is not inside the box of S2")
        options = [-hole.excess(), above(n2, eta**2)]
        self.add("eta/inside", ball, options, subject=BallInside(ball, hole))
        for k, stage in enumerate(field(document, "stages", list), 1):
            hole = self.stage(f"stage{k}", stage, system.box(stage), number(stage, "level"), hole)
        if document.get("v1") is None:
            stray = levels.get("gamma1") is not None or levels.get("gamma2") is not None
            require(not stray, "there is a gamma1 or gamma2 but no V1", Malformed)
            return
        v1 = self.stage("gamma2", document["v1"], domain, number(levels, "gamma2"), hole)
        options = [above(v1.function.value, number(levels, "gamma1"))]
        around = ball if self.has("gamma1/inside/") else domain
        self.cut("gamma1/inside", domain, around, options, -above(n2, eta**2))

    def add(self, name: str, box: Box, options: list[Poly], **details: Any) -> None:
        system = self.system
        self.claims[name] = Claim((*box, *system.ranges), options, kinks=system.kinks, **details)

    def has(self, prefix: str) -> bool:
        return any(name.startswith(prefix) for name in self.proved)

    def region(
        self, name: str, holder: Any, box: Box, level: Fraction, guards: Iterable[Poly] = ()
    ) -> Region:
        """Read a set, and add its claims on guards and faces."""
        system = self.system
        function = read_function(system, holder)
        result = Region(function, box, level, name == "core" or not self.has(f"{name}/face/"))
        room = [min(-low, high) for low, high in box]
        for r, space in zip(system.radius, room, strict=True):
            require(space > 0 and 10**15 * r <= space, f"{name}: x* is not well inside the box")
        for k, guard in enumerate([*system.guards, *function.guards, *guards], 1):
            self.add(f"{name}/defined/{k}", box, [guard])
        if name == "core" and system.ranges:
            return result  # core/contraction keeps it inside its box.
        if result.ellipsoid:
            spread = inverse(system.definite_form(function.value))
            fits = all(level * spread[i][i] < room[i] ** 2 for i in range(len(box)))
            require(fits, f"{name}: the ellipsoid is not inside its box")
            return result
        for i, state in enumerate(system.states):
            for side, end, inward in (("low", box[i][0], 1), ("high", box[i][1], -1)):
                options = [result.excess(), inward * system.rates[i].varying()]
                face = with_side(box, i, end, end)
                self.add(f"{name}/face/{state}/{side}", face, options)
        return result

    def inner_sets(self, v2: dict[str, Any], gamma3: Fraction) -> Region:
        """Add the claims of the core and of S2, and return S2."""
        system, lasalle = self.system, v2.get("lasalle")
        variant = None if lasalle is None else read_function(system, lasalle)
        s2 = self.region("gamma3", v2, system.box(v2), gamma3, variant.guards if variant else [])
        self.sets.append(s2)
        v, w = s2.function.value, (variant or s2.function).value
        options = [system.descent(w), s2.excess()]
        if v2.get("core") is None:
            require(not system.ranges, "there are uncertain parameters but no core")
            subject = Descent(w, s2)
            self.add("gamma3/decrease", s2.box, options, variant=Variant.STRICT, subject=subject)
        else:
            core = self.core(v2["core"])
            self.add("gamma3/decrease", s2.box, [*options, -core.excess()])
            if lasalle is None:
                self.add("gamma3/core", core.box, [-s2.excess(), core.excess()])
        if lasalle is not None:
            ceiling = number(lasalle, "ceiling")
            require(ceiling > gamma3, "the ceiling is not above gamma3")
            # An energy's gradient cancels against f as it is written, with its value at 0.
            loss = -total(derivative(v, i) * f for i, f in enumerate(system.rates))
            if any(sum(name[0] != "c" for name in m) < 2 for m in loss.terms):
                loss = system.descent(v)
            self.add("gamma3/dissipation", s2.box, [loss, above(v, ceiling)], variant=Variant.WEAK)
        return s2

    def core(self, data: Any) -> Region:
        core = self.region("core", data, self.system.box(data), number(data, "level"))
        q = core.function.value
        options = [self.system.descent(q), core.excess()]
        if self.system.ranges:
            self.add("core/rim", core.box, [*options, -core.excess()])
            self.add("core/contraction", core.box, [], subject=Contraction(core))
        else:
            subject = Descent(q, core)
            self.add("core/decrease", core.box, options, variant=Variant.STRICT, subject=subject)
        return core

    def stage(self, name: str, holder: Any, box: Box, level: Fraction, hole: Region) -> Region:
        result = self.region(name, holder, box, level)
        self.sets.append(result)
        options = [self.system.descent(result.function.value), result.excess()]
        around = box if hole.ellipsoid else hole.box
        self.cut(f"{name}/decrease", box, around, options, -hole.excess())
        return result

    def cut(self, name: str, box: Box, at: Box, options: list[Poly], extra: Poly) -> None:
        inner = intersection(box, at)
        self.add(name, inner, [*options, extra])
        for i, state in enumerate(self.system.states):
            ends = {"low": (box[i][0], inner[i][0]), "high": (inner[i][1], box[i][1])}
            for side, (low, high) in ends.items():
                if low < high:
                    slab = (*inner[:i], (low, high), *box[i + 1 :])
                    self.add(f"{name}/{state}/{side}", slab, options)
