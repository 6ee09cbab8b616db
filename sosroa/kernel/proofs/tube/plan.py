"""A certificate's fault: its plan of tubes, and the check that this covers [0, T]."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from sosroa.kernel.arithmetic.chebyshev import Array
from sosroa.kernel.dynamics.system import Equations, Texts
from sosroa.kernel.errors import require
from sosroa.kernel.proofs.tube.bounds import Norm
from sosroa.kernel.proofs.tube.field import Field, Span
from sosroa.kernel.proofs.tube.steps import Front, Step, Target, Tube, front_at
from sosroa.kernel.theorems.boxes import holds_box
from sosroa.kernel.theorems.claims import Theory
from sosroa.kernel.theorems.fault import Fault
from sosroa.kernel.theorems.statement import Region

Solver = Callable[[Field, Norm, Front, Span, Step], Array]  # proposes a patch, and is not trusted


@dataclass(frozen=True)
class Piece:
    """Clearing times that take these steps together, and then part or have arrived."""

    span: Span
    steps: tuple[Step, ...]
    parts: tuple["Piece", ...] = ()
    region: int | None = None  # where they arrive, if not in a ball about the equilibrium


Leg = tuple[Step, Sequence[Piece]]  # a step during the fault, and the clearing times within it


@dataclass(frozen=True, eq=False)
class Plans:
    norm: Array
    cuts: tuple[int, ...]  # of each uncertain range, into equal parts
    plans: Sequence[Sequence[Leg]]  # one for each combination of those parts


def cases(system: Equations, cuts: Sequence[int]) -> Iterator[tuple[Span, ...]]:
    ends = [[a + (b - a) * k / m for k in range(m + 1)] for (a, b), m in zip(system.ranges, cuts)]  # noqa: B905
    return itertools.product(*map(itertools.pairwise, ends))


class Case:
    """The tubes for the uncertain parameters in `ranges`, if there are any."""

    def __init__(
        self, theory: Theory, during: Equations, start: Texts, norm: Norm, ranges: Sequence[Span]
    ) -> None:
        system, point = theory.recast.system, theory.recast.point
        self.theory, self.norm, self.ranges = theory, norm, ranges
        self.during, self.after = Field(during, ranges), Field(system, ranges)
        self.start = front_at(system, start, norm)
        self.target = Target(self.after, norm, [point[x] for x in system.symbols])

    def covered(self, plan: Sequence[Leg], regions: Sequence[Region], solve: Solver) -> Fraction:
        """Every clearing time from 0 to the one returned is proved to converge."""

        def tube(field: Field, front: Front, span: Span, step: Step) -> Tube:
            patch = solve(field, self.norm, front, span, step)
            return Tube(field, self.norm, front, span, step, patch)

        def arrived(start: Front, piece: Piece) -> Iterator[Span]:
            front, (low, high), k = start, piece.span, piece.region
            require(start.span[0] <= low < high <= start.span[1], "a piece leaves its parent")
            for step in piece.steps:
                front = tube(self.after, front, piece.span, step).end
            for part in piece.parts:
                yield from arrived(front, part)
            if not piece.parts:
                if k is None:
                    is_home = not self.ranges and self.target.contracts(self.target.distance(front))
                else:
                    is_home = k < len(regions) and self.is_inside(front, piece.span, regions[k])
                require(is_home, "a tube does not end in a set that is proved to converge")
                yield piece.span

        time, reached, front = Fraction(0), Fraction(0), self.start
        for step, pieces in plan:
            path = tube(self.during, front, front.span, step)
            for piece in pieces:
                for low, high in arrived(path.clearing(time, step), piece):
                    reached = max(reached, high) if low <= reached else reached
            time, front = time + step.length, path.end
        return reached

    def is_inside(self, front: Front, span: Span, region: Region) -> bool:
        return holds_box(self.theory, region, *front.box(span, self.norm), self.ranges)


def follow_plans(
    plans: Plans, fault: Fault, theory: Theory, regions: Sequence[Region], solve: Solver
) -> Fraction:
    """Every clearing time from 0 to the one returned converges, given that the regions do."""
    norm = Norm(plans.norm)
    return min(
        Case(theory, fault.system, fault.start, norm, ranges).covered(plan, regions, solve)
        for ranges, plan in zip(cases(fault.system, plans.cuts), plans.plans, strict=True)
    )
