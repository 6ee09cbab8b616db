"""A fault's moving tubes as a whole: every piece must arrive, and together they cover [0, T]."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from sosroa.kernel.arithmetic.balls import rational
from sosroa.kernel.arithmetic.chebyshev import Array, upward
from sosroa.kernel.dynamics.system import Equations, Texts
from sosroa.kernel.errors import require
from sosroa.kernel.expr.enclosure import enclose
from sosroa.kernel.proofs.moving.branches import Branch, Sides
from sosroa.kernel.proofs.moving.fronts import Front, Portion
from sosroa.kernel.proofs.moving.grid import MOST_SIZE
from sosroa.kernel.proofs.moving.models import Models
from sosroa.kernel.proofs.moving.shapes import length
from sosroa.kernel.proofs.moving.steps import Step, Tube, cells_for
from sosroa.kernel.proofs.moving.target import Rest, Target
from sosroa.kernel.proofs.tube.floats import UNIT, floats
from sosroa.kernel.theorems.boxes import holds_box
from sosroa.kernel.theorems.claims import Theory
from sosroa.kernel.theorems.statement import Region

_STEPS_IN_A_SHARE = 120

# Proposes a step's patch and its Q, and is not trusted.
Proposer = Callable[[Branch, Array, Front, Step], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Piece:
    """A portion of a front, which takes these steps, and then divides or has arrived."""

    portion: Portion
    steps: tuple[Step, ...]
    parts: tuple["Piece", ...] = ()
    region: int | None = None  # where it arrives, if not in the target


Chain = tuple[Piece, ...]  # a piece that does not divide, after those above it
Leg = tuple[Step, Sequence[Piece]]  # a step during the fault, and the clearing times within it


@dataclass(frozen=True, eq=False)
class Course:
    units: Array  # of the states, each a power of two
    rest: Rest | None
    legs: Sequence[Leg]

    def reached(self, begin: Fraction) -> Fraction:
        """The pieces hold every clearing time from `begin` to this, unless it is `begin`."""
        time, reached = Fraction(0), begin
        for step, pieces in self.legs:
            length = Fraction(step.duration[0])
            if time <= reached < time + length:
                reached = (
                    time + length * (1 + covered(pieces, 2 * (reached - time) / length - 1)) / 2
                )
            time += length
        return reached

    def shares(self) -> list[list[Chain]]:
        """Every leaf, in runs that can be checked apart. They do not depend on the machine."""
        shares: list[list[Chain]] = [[]]
        steps = 0
        for chain in (chain for _, pieces in self.legs for chain in _chains(pieces)):
            if steps > _STEPS_IN_A_SHARE:
                shares, steps = [*shares, []], 0
            shares[-1].append(chain)
            steps += len(chain[-1].steps)
        return shares


def covered(pieces: Sequence[Piece], begin: Fraction = Fraction(-1)) -> Fraction:
    """The pieces hold every v from `begin` to this, unless it is `begin`."""
    reached = begin
    for piece in pieces:
        if piece.portion.low <= reached:
            inner = covered(piece.parts) if piece.parts else Fraction(1)
            end = piece.portion.high
            if inner < 1:  # rounded down, since each parabola would double its digits
                end = Fraction(int((piece.portion(rational(inner)) * 2**80).floor()), 2**80)
            reached = max(reached, end)
    return reached


def _chains(pieces: Sequence[Piece]) -> Iterator[Chain]:
    for piece in pieces:
        if not piece.parts:
            yield (piece,)
        yield from ((piece, *chain) for chain in _chains(piece.parts))


def _plain(patch: Array, shape: Array, n: int) -> tuple[Array, Array]:
    """Copies of a proposal, of the type and the form for which the bounds were derived."""
    patch, shape = np.array(patch, np.float64), np.array(shape, np.float64)
    require(
        (patch.ndim, patch.shape[:1], shape.shape[2:]) == (3, (n,), (n, n))
        and all(1 <= size <= MOST_SIZE for size in (*patch.shape[1:], *shape.shape[:2]))
        and all(np.abs(array).max() < 1e50 for array in (patch, shape)),
        "the polynomials proposed for a step are malformed or too large",
    )
    return patch, shape


class Ground:
    """What all the tubes of one fault share. The `regions` are proved to converge."""

    def __init__(
        self,
        theory: Theory,
        regions: Sequence[Region],
        during: Equations,
        start: Texts,
        units: Array,
    ) -> None:
        system = theory.recast.system
        self.theory, self.regions, self.units = theory, regions, units
        self.during, self.after = Sides(during), Sides(system)
        self.target: Target | None = None
        point = [
            enclose(system.constant(start[x], f"[fault.start] {x}"), {}) for x in system.states
        ]
        values, sizes = floats(point)
        shift = float(length(upward(UNIT * sizes) / units))
        self.start = Front(values[:, None], np.eye(len(units))[None], 0, 1, shift)

    def target_of(self, rest: Rest) -> Target:
        recast = self.theory.recast
        return Target(
            self.after, self.units, [recast.point[x] for x in recast.system.symbols], rest
        )

    def aim_at(self, rest: Rest) -> None:
        target = self.target_of(rest)
        target.require_convergence(rest.radius)
        self.target = target

    def has_arrived(self, front: Front, region: int | None) -> bool:
        if region is None:
            return (
                self.target is not None and self.target.distance(front) <= self.target.rest.radius
            )
        return region < len(self.regions) and holds_box(
            self.theory, self.regions[region], *front.box(self.units), ()
        )

    def follow(self, course: Course, leaves: Sequence[Chain], propose: Proposer) -> None:
        """Return only if each of these leaves of the course arrives."""
        wanted = {piece for chain in leaves for piece in chain}

        def tube(sides: Sides, front: Front, step: Step) -> Tube:
            branch = sides.branch(step.signs)
            cells_for(front, len(front.shape), 1)  # before a proposer works at too high a degree
            patch, shape = _plain(*propose(branch, self.units, front, step), sides.n)
            if sides is self.during:  # there is one path
                patch, shape = patch[:, :, :1], shape[:, :1]
            return Tube(Models(branch, patch), self.units, front, step, shape)

        def carry(front: Front, piece: Piece) -> None:
            front = front.part(piece.portion)
            for step in piece.steps:
                front = tube(self.after, front, step).end
            require(
                piece.parts or self.has_arrived(front, piece.region),
                "a moving tube does not end in a set that is proved to converge",
            )
            for part in piece.parts:
                if part in wanted:
                    carry(front, part)

        front = self.start
        last = max((k for k, leg in enumerate(course.legs) if wanted & set(leg[1])), default=-1)
        for step, pieces in course.legs[: last + 1]:
            path = tube(self.during, front, step)
            for piece in pieces:
                if piece in wanted:
                    carry(path.clearing(), piece)
            front = path.end
