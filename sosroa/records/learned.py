"""Smooth motion between measured samples, so that a fit to data can be searched for violations."""

import copy
from dataclasses import dataclass

import numpy as np

from sosroa.errors import NotProved
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.model.box import half_widths
from sosroa.model.numeric import Array
from sosroa.numerics.basis import Basis, plain_axes
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.simulate.integrate import Pointwise
from sosroa.records.tracks import Track, within

_MOST_SPANS = 20_000
_MOST_TERMS = 500


@dataclass(frozen=True)
class Spans:
    """Runs of three samples. By Simpson's rule, velocity = sum of weight * f(point) over each."""

    points: Array  # (3, n, spans)
    weights: Array  # (3, spans)
    velocity: Array  # (n, spans): the mean, from the run's two ends

    def mean_of(self, function: Pointwise) -> Array:
        return np.sum(
            [w * function(y) for w, y in zip(self.weights, self.points, strict=True)], axis=0
        )


def spans_of(tracks: list[Track], flow: Flow, box: Box) -> Spans:
    """Integrating f, not differentiating the record, lets the noise of neighbouring runs cancel."""
    times, points = [np.zeros((3, 0))], [np.zeros((3, flow.n, 0))]
    for track in tracks:
        if len(track.time) >= 3:
            step = np.median(np.diff(track.time))
            stride = int(np.clip(0.05 / (flow.speed * step), 1, max(len(track.time) // 8, 1)))
            rows = (
                np.arange(0, len(track.time) - 2 * stride, stride) + stride * np.arange(3)[:, None]
            )
            near = within(box, track.points, 0.05)[rows].all(axis=0)
            rows = rows[
                :, near & (np.diff(track.time[rows], axis=0).max(axis=0) < 2.5 * stride * step)
            ]
            times.append(track.time[rows])
            points.append(track.points[:, rows].swapaxes(0, 1))
    time, point = np.hstack(times), np.concatenate(points, axis=2)
    if time.shape[1] > _MOST_SPANS:  # keep runs in unbroken stretches, for that cancellation
        kept = np.arange(time.shape[1]) // 50 % -(-time.shape[1] // _MOST_SPANS) == 0
        time, point = time[:, kept], point[:, :, kept]
    a, b = np.diff(time, axis=0)
    weights = np.array([2 - b / a, (a + b) ** 2 / (a * b), 2 - a / b]) / 6
    return Spans(point, weights, (point[2] - point[0]) / (a + b))


def learned_flow(spans: Spans, flow: Flow, box: Box) -> Flow:
    """A polynomial field fitted to the spans alone; of the model it keeps only x* and its scales.

    The degree, and a penalty on high degrees, are those that best predict held-out stretches.
    """
    count, widths = spans.velocity.shape[1], half_widths(box)[:, None]
    if count < 10 * flow.n:
        raise NotProved(
            f"only {count} runs of three close samples lie in the box, too few to fit V1"
        )
    axes, degree = plain_axes(box), 1
    while degree < 14 and len(Basis(axes, degree + 1)) <= min(_MOST_TERMS, count / 4):
        degree += 1
    basis = Basis(axes, degree)
    origin = np.zeros((flow.n, 1))

    def values(points: Array) -> Array:  # each function less its value at x*, so that f(x*) = 0
        return basis.values(points) - at_origin

    at_origin = basis.values(origin)
    design, target = spans.mean_of(values), spans.velocity / widths
    folds = np.arange(count) * min(40, count // 10) // count % 5
    normal = [
        (
            design[:, folds == k] @ design[:, folds == k].T,
            design[:, folds == k] @ target[:, folds == k].T,
        )
        for k in range(5)
    ]
    gram, moment = (np.sum(part, axis=0) for part in zip(*normal, strict=True))
    orders = basis.indices.sum(axis=1)

    def penalty(choice: tuple[int, float]) -> Array:
        return np.diag(np.where(orders > choice[0], 1e12, 1e-9 + choice[1] * 3.0**orders))

    def miss(choice: tuple[int, float]) -> Array:
        """Per state, the held-out squared error, less a constant."""
        fits = [(np.linalg.solve(gram - g + penalty(choice), moment - m), g, m) for g, m in normal]
        return np.sum([(c * (g @ c - 2 * m)).sum(axis=0) for c, g, m in fits], axis=0)

    choices = [(d, weight) for d in range(1, degree + 1) for weight in (1e-8, 1e-6, 1e-4, 1e-2)]
    best = np.argmin([miss(choice) for choice in choices], axis=0)
    coefficients = widths * [
        np.linalg.solve(gram + penalty(choices[k]), moment[:, i]) for i, k in enumerate(best)
    ]

    small = Basis(axes, max(choices[k][0] for k in best))
    rows = [small.carried_over(basis, row) for row in coefficients]
    constants = np.array(rows) @ small.values(origin)

    def field(offsets: Array) -> Array:
        return np.array([small.along(row, offsets, offsets)[0] for row in rows]) - constants

    learned = copy.copy(flow)
    learned.velocities, learned.variants = field, (learned,)
    return learned
