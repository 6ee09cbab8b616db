"""What a certificate that the checker has accepted can tell. Words and pictures build on this."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from sosroa.kernel.format.contents import Contents
from sosroa.model.system import System, as_system

if TYPE_CHECKING:
    from sosroa.certificate.functions import ProvedFunction
    from sosroa.certificate.identities import Identity
    from sosroa.kernel.theorems.statement import Region
    from sosroa.kernel.theorems.union import Union


@dataclass(frozen=True)
class Levels:
    """The four levels, as the floats nearest the exact ones. Without a V1 the last two are None."""

    gamma3: float
    eta: float
    gamma1: float | None
    gamma2: float | None


class Proved:
    _contents: Contents

    @property
    def name(self) -> str:
        """The problem's title, which is no part of the proof."""
        return self._contents.statement.name

    @cached_property
    def system(self) -> System:
        """The equations that it is about."""
        return as_system(self._contents.statement.system)

    @property
    def levels(self) -> Levels:
        """gamma3, eta, gamma1 and gamma2."""
        s = self._contents.statement
        outer = (None, None) if s.outer is None else (float(s.gamma1 or 0), float(s.outer.level))
        return Levels(float(s.local.region.level), float(s.ball.eta), *outer)

    @property
    def equilibrium(self) -> dict[str, float]:
        """By state, to the nearest float; any uncertain parameters are at their ranges' middles."""
        centre = self._contents.statement.equilibrium.centre
        return dict(zip(self.system.states, map(float, centre), strict=True))

    @property
    def domain(self) -> dict[str, tuple[float, float]]:
        """The box D by state, in the user's coordinates."""
        s = self._contents.statement
        rows = zip(s.system.states, s.equilibrium.centre, s.domain, strict=True)
        return {state: (float(x + low), float(x + high)) for state, x, (low, high) in rows}

    @property
    def clearing_time(self) -> float | None:
        """Its fault may be cleared at any time up to this, rounded down; None without a fault."""
        if (fault := self._contents.fault) is None:
            return None
        return _rounded_down(fault.clearing_time)

    @property
    def starts_scale(self) -> float | None:
        """The region is proved to hold the box of starts, shrunk by this towards the equilibrium.

        It is 1 if it holds all of the box, and None if the problem had no starts.
        """
        if (starts := self._contents.statement.starts) is None:
            return None
        is_short = Fraction(repr(float(starts.scale))) == starts.scale  # it prints as it is
        return float(starts.scale) if is_short else _rounded_down(starts.scale)

    @property
    def provers(self) -> list[str]:
        """The kinds of proof that it holds."""
        return sorted(set().union(*self._contents.kinds.values()))

    @cached_property
    def v1(self) -> "ProvedFunction | None":
        """V1, with the level gamma2; None if there is none."""
        outer = self._contents.statement.outer
        return None if outer is None else self._function(outer, "V1")

    @cached_property
    def v2(self) -> "ProvedFunction":
        """V2, with the level gamma3."""
        return self._function(self._contents.statement.local.region, "V2")

    @cached_property
    def stages(self) -> tuple["ProvedFunction", ...]:
        """The functions of any sets that lead from V1's to V2's, the innermost first."""
        regions = enumerate(self._contents.statement.stages, 1)
        return tuple(self._function(region, f"stage {k}") for k, region in regions)

    def _function(self, region: "Region", name: str) -> "ProvedFunction":
        from sosroa.certificate.functions import ProvedFunction

        return ProvedFunction(self._contents, region, name)

    def sums_of_squares(self) -> list["Identity"]:
        """The multipliers and Gram matrices of each proof by sums of squares that it holds."""
        from sosroa.certificate.identities import identities

        return identities(self._contents)

    def contains(self, points: ArrayLike | dict[str, Any]) -> Any:
        """Whether points are proved to converge: N booleans for shape (N, n), one for one point.

        A point too near the boundary to decide gets False, never a True by rounding error.
        """
        return self._union.contains(points)

    def volume(self) -> float:
        """An estimate of the region's volume, from evenly spread points."""
        return sum(self._volumes)

    @cached_property
    def _union(self) -> "Union":
        from sosroa.kernel.theorems.union import Union

        return Union(self._contents.theory, self._contents.statement)

    @cached_property
    def _volumes(self) -> list[float]:
        from sosroa.certificate.volumes import volumes

        return volumes(self._union)


def _rounded_down(value: Fraction) -> float:
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, 0)


def contents(certificate: Proved) -> Contents:
    """A certificate's insides, for the rest of the package."""
    return certificate._contents


def local_volume(certificate: Proved) -> float:
    """An estimate of the volume of S2 alone."""
    return certificate._volumes[0]
