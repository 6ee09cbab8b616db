"""The routes that a fault's `plans` and `moving` give, and the clearing times that they cover."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from second.errors import Malformed, require
from second.fields import field, number, rational, sized, typed


@dataclass(frozen=True)
class Portion:
    """A parent's variable, as the rising function a + b v + c v^2 of a piece's."""

    a: Fraction
    b: Fraction
    c: Fraction = Fraction(0)


@dataclass(frozen=True)
class Stretch:
    """The state follows a field for a time that depends on the route's variable."""

    faulted: bool
    duration: tuple[Fraction, ...]  # Chebyshev coefficients
    portions: tuple[Portion, ...] = ()  # They lead from the route's variable to the duration's.

    def within(self, portion: Portion) -> "Stretch":
        return Stretch(self.faulted, self.duration, (portion, *self.portions))

    def time_at(self, v: Fraction) -> Fraction:
        for portion in self.portions:
            v = portion.a + (portion.b + portion.c * v) * v
        result, previous, current = Fraction(0), v, Fraction(1)
        for c in self.duration:
            result += c * current
            previous, current = current, 2 * v * current - previous
        return result


# The stretches during the fault come first, and their times add up to the clearing time. Those
# after it only advise where steps should end.
Route = tuple[Stretch, ...]


def clearing_times(route: Route) -> tuple[Fraction, Fraction]:
    """Those at the ends of the route's variable. By continuity, it meets all between them."""
    low, high = (sum(x.time_at(Fraction(v)) for x in route if x.faulted) for v in (-1, 1))
    return Fraction(low), Fraction(high)


def pair(holder: Any, key: str) -> tuple[Fraction, Fraction]:
    low, high = map(rational, sized(field(holder, key, list), 2))
    require(low < high, f"a {key} is empty", Malformed)
    return low, high


def leg_route(earlier: list[Fraction], time: Fraction) -> Route:
    """The route that is cleared within a leg of this length."""
    require(time > 0, "a step during the fault has no positive length", Malformed)
    return (*(Stretch(True, (x,)) for x in earlier), Stretch(True, (time / 2, time / 2)))


def planned_leaves(holder: Any, before: Fraction) -> Iterator[tuple[Fraction, Fraction, Fraction]]:
    """The span and the duration of each leaf below a step or a piece of a plan."""
    for piece in field(holder, "pieces", list):
        duration = before + sum(number(step, "length") for step in field(piece, "steps", list))
        if field(piece, "pieces", list):
            yield from planned_leaves(piece, duration)
        else:
            yield *pair(piece, "span"), duration


def planned_routes(plan: Any, end: Fraction) -> Iterator[Route]:
    """A route for each step during the fault, as far as its leaves cover without a gap."""
    covered, earlier = Fraction(0), list[Fraction]()
    for step in typed(plan, list):
        start, time, longest = sum(earlier), number(step, "length"), Fraction(0)
        for low, high, duration in planned_leaves(step, Fraction(0)):
            require(start <= low and high <= start + time, "a span is outside its step's times")
            covered = max(covered, high) if low <= covered else covered
            longest = max(longest, duration)
        if min(covered, end) > start:
            yield (*leg_route(earlier, min(covered, end) - start), Stretch(False, (longest,)))
        earlier.append(time)


def read_portion(piece: Any) -> Portion:
    low, high = pair(piece, "portion")
    require(low >= -1 and high <= 1, "a portion is outside [-1, 1]", Malformed)
    require(piece.get("flat") in (None, "low", "high"), "an unknown flat end", Malformed)
    # t^2 and t (2 - t) are t -+ (1 - v^2)/4.
    bend = {None: 0, "low": 1, "high": -1}[piece.get("flat")] * (high - low) / 4
    return Portion((low + high) / 2 - bend, (high - low) / 2, bend)


def read_duration(step: Any) -> tuple[Fraction, ...]:
    require(field(step, "duration", list), "a duration is empty", Malformed)
    return tuple(map(rational, step["duration"]))


def leaf_routes(holder: Any, above: Route) -> Iterator[Route]:
    for piece in field(holder, "pieces", list):
        portion = read_portion(piece)
        own = (Stretch(False, read_duration(step)) for step in field(piece, "steps", list))
        route = (*(stretch.within(portion) for stretch in above), *own)
        yield from leaf_routes(piece, route) if field(piece, "pieces", list) else [route]


def moving_routes(moving: Any) -> Iterator[Route]:
    earlier: list[Fraction] = []
    for leg in field(moving, "legs", list):
        (time,) = sized(list(read_duration(leg)), 1)
        yield from leaf_routes(leg, leg_route(earlier, time))
        earlier.append(time)


def covering_routes(fault: Any) -> list[Route]:
    """Routes that meet every clearing time from 0 to the fault's, with nothing uncertain."""
    end, listed = number(fault, "clearing_time"), list[Route]()
    require(end > 0, "the clearing time is not positive", Malformed)
    if fault.get("plans") or fault.get("moving") is None:
        listed += planned_routes(*sized(field(fault, "plans", list), 1), end)
    if fault.get("moving") is not None:
        listed += moving_routes(fault["moving"])
    covered, needed = Fraction(0), []
    for route in listed:
        low, high = clearing_times(route)
        if low <= covered < min(high, end):
            covered = high
            needed.append(route)
    require(covered >= end, f"the tubes cover the clearing times only up to {float(covered):.6g}")
    return needed
