"""What records say about the converse function."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.model.box import between, ends_of, half_widths
from sosroa.model.numeric import Array
from sosroa.numerics.simulate.converse import Cost
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.simulate.integrate import Pointwise
from sosroa.records.reading import Record


@dataclass(frozen=True)
class Track:
    """A record in offsets from the equilibrium, its angles unwrapped."""

    label: str
    time: Array
    points: Array
    fate: Literal["converges", "diverges", "unknown"]
    integral: Array  # J at each sample: infinite if the record diverges, nan if that is unknown
    is_copy: bool = False  # the same record, whole turns away

    def confined(self, box: Box) -> Array:
        """J, made infinite at the samples that have yet to leave the box."""
        outside = ~within(box, self.points)
        return np.where(np.cumsum(outside[::-1])[::-1] > 0, np.inf, self.integral)


def within(box: Box, points: Array, room: float = 0) -> Array:
    low, high = ends_of(box)
    return between(low - room * (high - low), high + room * (high - low), points)


def tracks_of(
    records: list[Record], flow: Flow, box: Box, home: Pointwise, cost: Cost
) -> list[Track]:
    """A record converges if it ends in `home`, or stops early while clearly on its way there."""
    placed = [(record, *copy) for record in records for copy in _placements(record, flow)]
    ends = np.column_stack([points[:, -1] for _, points, _ in placed])
    form, widths = flow.cost_form(half_widths(box)), half_widths(box)[:, None]
    arrived, inside, tails = home(ends), within(box, ends), cost.tail(flow, ends)
    tracks = []
    for k, (record, points, is_copy) in enumerate(placed):
        size = (points * (form @ points)).sum(axis=0)
        last = points[:, record.time >= record.time[-1] - 2 / flow.pace] / widths
        rests = np.ptp(record.time) > 2 / flow.pace and np.ptp(last, axis=1).max() < 0.05
        fate: Literal["converges", "diverges", "unknown"] = "unknown"
        integral = np.full(len(size), np.nan)
        if not arrived[k] and (rests or (not inside[k] and size[-1] > 0.8 * size.max())):
            fate, integral = "diverges", np.full(len(size), np.inf)
        elif arrived[k] or (inside[k] and size[-1] < min(0.5 * size.max(), 1.2 * size.min())):
            running = cost(points)
            pieces = np.diff(record.time) * (running[1:] + running[:-1]) / 2
            fate, integral = "converges", np.cumsum(np.append(pieces, tails[k])[::-1])[::-1]
        tracks.append(Track(record.label, record.time, points, fate, integral, is_copy))
    return tracks


def _placements(record: Record, flow: Flow) -> Iterator[tuple[Array, bool]]:
    """The record with its start within half a turn of x*, and again with its end there.

    Wrapped angles hide which turn a machine was on. Both readings are true trajectories: one that
    slips a pole diverges, and the same one, seen from where it settles, converges.
    """
    points = record.states - flow.centre
    turns = np.zeros((flow.n, 2))
    for i, period in flow.periods.items():
        if math.isclose(math.tau / period, round(math.tau / period)):
            points[i] = np.unwrap(points[i], period=math.tau)
            turns[i] = np.round(points[i, [0, -1]] / math.tau) * math.tau
    yield points - turns[:, :1], False
    if (turns[:, 0] != turns[:, 1]).any():
        yield points - turns[:, 1:], True
