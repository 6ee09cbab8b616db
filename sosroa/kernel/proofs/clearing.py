"""The check of a clearing time: fixed tubes cover the first times, and moving ones the rest."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from sosroa.kernel.errors import CertificateRejected, require
from sosroa.kernel.theorems.claims import Theory
from sosroa.kernel.theorems.fault import Fault
from sosroa.kernel.theorems.statement import Region

if TYPE_CHECKING:
    from sosroa.kernel.proofs.moving.course import Course
    from sosroa.kernel.proofs.tube.plan import Plans


class Helpers(Protocol):
    """The first two only propose. The last is trusted to make every call, and to hide no error."""

    def fixed_patch(self, *arguments: Any) -> Any: ...
    def moving_patch(self, *arguments: Any) -> Any: ...
    def for_each(self, function: Callable[[Any], None], parts: Sequence[Any]) -> None: ...


def check_fault(
    fault: Fault,
    plans: "Plans | None",
    course: "Course | None",
    theory: Theory,
    regions: Sequence[Region],
    helpers: Helpers,
) -> None:
    """Return only if every clearing time up to the fault's converges, given that the regions do."""
    require(not theory.recast.system.is_map, "tubes do not follow a map")
    require(not theory.recast.system.constraints, "tubes do not prove constraints")
    reached = Fraction(0)
    try:
        if plans is not None:
            from sosroa.kernel.proofs.tube.plan import follow_plans

            reached = follow_plans(plans, fault, theory, regions, helpers.fixed_patch)
        if course is not None:
            from sosroa.kernel.proofs.moving.course import Ground

            require(not fault.system.ranges, "moving tubes do not cover uncertain parameters")
            ground = Ground(theory, regions, fault.system, fault.start, course.units)
            if course.rest is not None:
                ground.aim_at(course.rest)
            shares = course.shares()
            helpers.for_each(
                lambda k: ground.follow(course, shares[k], helpers.moving_patch), range(len(shares))
            )
            reached = course.reached(reached)
    except np.linalg.LinAlgError:
        raise CertificateRejected("the dynamics may be undefined within a tube") from None
    require(0 < fault.clearing_time <= reached, "the tubes do not cover every clearing time")
