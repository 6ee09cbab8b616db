"""What a certificate says, apart from its proofs. Boxes are in the offsets y = x - x*.

Where a function mentions an uncertain parameter, each value of that has its own set.
"""

from dataclasses import dataclass
from fractions import Fraction

from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.dynamics.equilibrium import Equilibrium
from sosroa.kernel.dynamics.system import Equations


@dataclass(frozen=True)
class Formula:
    """An expression in the user's coordinates."""

    text: str


@dataclass(frozen=True, eq=False)
class Polynomial:
    """A polynomial in generators: expressions in which an axis's name stands for its offset."""

    generators: tuple[str, ...]
    terms: dict[tuple[int, ...], Fraction]


@dataclass(frozen=True, eq=False)
class Bernstein:
    """The tensor Bernstein operator of `values` on the uniform grid of `box`, last axis fastest."""

    box: Box
    degrees: tuple[int, ...]
    values: tuple[Fraction, ...]


Function = Formula | Polynomial | Bernstein


@dataclass(frozen=True)
class Region:
    """{y in box: function(y) <= level}."""

    function: Function
    box: Box
    level: Fraction


@dataclass(frozen=True)
class LaSalle:
    """For a V2 with only V2' <= 0, which holds up to `ceiling`: `function` decreases strictly."""

    function: Function
    ceiling: Fraction


@dataclass(frozen=True)
class Ball:
    """{y: sum of (y_i / weights_i)^2 <= eta^2}."""

    weights: tuple[Fraction, ...]
    eta: Fraction

    @property
    def box(self) -> Box:
        return tuple((-self.eta * w, self.eta * w) for w in self.weights)


@dataclass(frozen=True)
class Local:
    """S2, at level gamma3, and what its proof leans on."""

    region: Region
    core: Region | None = None  # an ellipsoid whose points converge
    lasalle: LaSalle | None = None


@dataclass(frozen=True)
class Starts:
    """The box, shrunk by `scale` towards x*, lies in the region. A scale of 0 says nothing."""

    box: dict[str, tuple[Fraction, Fraction]]  # not offsets; a state left out is as in x*
    scale: Fraction


@dataclass(frozen=True)
class Statement:
    name: str
    system: Equations
    equilibrium: Equilibrium
    domain: Box
    local: Local
    ball: Ball
    stages: tuple[Region, ...] = ()  # each leans on the one before it, the first on S2
    outer: Region | None = None  # V1 at level gamma2, on the domain
    gamma1: Fraction | None = None
    starts: Starts | None = None

    @property
    def regions(self) -> tuple[Region, ...]:
        """The sets whose union is certified."""
        return (self.local.region, *self.stages, *([self.outer] if self.outer else []))
