"""Carrying the states of a route until they lie in a set that converges.

Only `arrived`, the steps themselves and the time spent during the fault bear on soundness. The rest
chooses the steps, and when to halve the clearing times.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from second.claims import Region
from second.errors import CannotJudge, Undefined, require
from second.tubes.formulas import Evaluation, formula
from second.tubes.routes import Route, Stretch
from second.tubes.series import ONE, Series, ball, combination, constant, line, place
from second.tubes.steps import DEGREE, Field, Front, advanced, defect_of, front_of, proposed_patch

# The error that a step may add, in a norm whose unit ball fits S2. They are tried in turn.
TOLERANCES = (ONE >> 12, ONE >> 20, ONE >> 28)
WIDEST_RADIUS = ONE // 2
NARROWEST_CELL = Fraction(1, 2**30)
MOST_STEPS = 20_000
MOST_STEPS_BEYOND_ROUTE = 100
MOST_SHORTENINGS = 12
CRAWL = 2


@dataclass(frozen=True)
class Tube:
    """A cell of a route's variable, and how far its states have been carried."""

    low: Fraction
    high: Fraction
    front: Front
    attempt: int = 0  # the number of its tolerance
    stretch: int = 0
    done: Fraction = Fraction(0)  # the part of that stretch which is behind it
    pace: float = 1.0  # the time that the next step should take


def duration_on(stretch: Stretch, low: Fraction, high: Fraction) -> Series:
    one, v = constant((ONE, 0), DEGREE), line(low, high, DEGREE)
    for x in stretch.portions:
        v = combination([ball(x.a), ball(x.b), ball(x.c)], [one, v, v * v])
    basis = [one, v]
    while len(basis) < len(stretch.duration):
        basis.append((v + v) * basis[-1] - basis[-2])
    result = combination([ball(c) for c in stretch.duration], basis[: len(stretch.duration)])
    return result if stretch.faulted else result.polynomial()  # After the fault any time will do.


def fits(h: Series, stretch: Stretch, tube: Tube) -> bool:
    """Whether a step of this duration ends about where the file's does, which may be at a kink."""
    ends = (h.on_half(-1), h.on_half(1))
    quarter = (tube.high - tube.low) / 4
    wanted = (stretch.time_at(v) * ONE for v in (tube.low + quarter, tube.high - quarter))
    misses = [abs(x.terms[0] - time) for x, time in zip(ends, wanted, strict=True)]
    return max(misses) * 2 ** (DEGREE + 14) <= h.size() + (ONE >> 10)


class Carrier:
    def __init__(self, during: Field, after: Field, start: Front, sets: Sequence[Region]) -> None:
        self.during, self.after, self.start, self.norm = during, after, start, after.norm
        self.sets = [(region.box, formula(region.excess())) for region in sets]
        self.steps = 0

    def carry(self, route: Route, low: int = -1, high: int = 1) -> None:
        """Raise CannotJudge unless the solution converges for these values of the variable."""
        tubes = [Tube(Fraction(low), Fraction(high), self.start)]
        while tubes:  # The latest clearing times come first, as they are the likeliest to fail.
            tubes += self.followed(route, tubes.pop())

    def arrived(self, front: Front) -> bool:
        offsets = self.norm.around(front.centre, front.radius)
        middles, at = [y.terms[0] for y in offsets], Evaluation(offsets)
        for box, excess in self.sets:
            sides = [(low * ONE, high * ONE) for low, high in box]
            if not all(a <= x <= b for x, (a, b) in zip(middles, sides, strict=True)):
                continue
            reaches = zip(map(Series.ends, offsets), sides, strict=True)
            try:
                if (
                    all(a <= x and y <= b for (x, y), (a, b) in reaches)
                    and at(excess).ends()[1] <= 0
                ):
                    return True
            except Undefined:
                continue
        return False

    def followed(self, route: Route, tube: Tube) -> list[Tube]:
        """Carry a tube, and return those to carry in its place: none if it has arrived."""
        durations: dict[int, Series] = {}
        beyond = 0
        while True:
            stretch = route[tube.stretch] if tube.stretch < len(route) else None
            faulted = stretch is not None and stretch.faulted
            if not faulted and self.arrived(tube.front):
                return []
            if tube.front.radius > WIDEST_RADIUS:
                require(
                    tube.attempt + 1 < len(TOLERANCES), "a tube that grows too wide", CannotJudge
                )
                return [Tube(tube.low, tube.high, self.start, tube.attempt + 1)]
            if stretch is None:
                beyond += 1
                require(
                    beyond <= MOST_STEPS_BEYOND_ROUTE, "a tube that does not arrive", CannotJudge
                )
                durations[tube.stretch] = constant(ball(Fraction(tube.pace)), DEGREE)
            elif tube.stretch not in durations:
                durations[tube.stretch] = duration_on(stretch, tube.low, tube.high)
                if not fits(durations[tube.stretch], stretch, tube):
                    return self.halves(tube)
            moved = self.stepped(
                self.during if faulted else self.after, durations[tube.stretch], tube
            )
            if moved is None:
                return self.halves(tube)
            tube = moved

    def halves(self, tube: Tube) -> list[Tube]:
        require(tube.high - tube.low > NARROWEST_CELL, "a tube that no halving helps", CannotJudge)
        middle, front = (tube.low + tube.high) / 2, tube.front
        lower, upper = (
            front_of([c.on_half(side) for c in front.centre], front.radius, self.norm)
            for side in (-1, 1)
        )
        return [replace(tube, high=middle, front=lower), replace(tube, low=middle, front=upper)]

    def crawls(self, patch: Sequence[Series]) -> bool:
        """Whether a patch is much wider than it is long, so that its width must be the trouble."""
        lines = [p.at_degree(2) for p in self.norm.applied(patch)]
        along = sum(p.slope().size() for p in lines)
        across = sum(abs(p.terms[place(0, j)]) for p in lines for j in (1, 2))
        return CRAWL * along < across

    def stepped(self, field: Field, duration: Series, tube: Tube) -> Tube | None:
        """The tube a step further on, or None if it is better halved."""
        allowed = TOLERANCES[tube.attempt] + tube.front.radius // 32
        whole, pace, rest = duration.size() / ONE, tube.pace, 1 - tube.done
        for _ in range(MOST_SHORTENINGS):
            self.steps += 1
            require(self.steps <= MOST_STEPS, "tubes that need too many steps", CannotJudge)
            part = rest if whole * rest <= pace * 1.1 else min(rest / 2, Fraction(pace / whole))
            h, time = combination([ball(part)], [duration]), whole * part
            try:
                patch = proposed_patch(field, tube.front, h)
                defect = defect_of(field, patch, h)
                change = 0.9 * (allowed / min(defect, allowed << 20)) ** (1 / DEGREE)
                if 4 * defect > allowed and self.crawls(patch):
                    return None
                if defect > allowed:
                    pace = time * min(change, 0.6)
                    continue
                front = advanced(field, tube.front, patch, h, defect)
            except Undefined:
                pace = time / 2
                continue
            pace = max(time * min(change, 2), pace * min(change, 1))
            if part == rest:
                return replace(
                    tube, front=front, stretch=tube.stretch + 1, done=Fraction(0), pace=pace
                )
            return replace(tube, front=front, done=tube.done + part, pace=pace)
        return None
