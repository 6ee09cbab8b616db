"""The paper's V1: the tensor Bernstein operator applied to the converse function."""

from fractions import Fraction

import numpy as np

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.theorems.statement import Bernstein
from sosroa.model.box import ends_of, even
from sosroa.model.numeric import Array
from sosroa.numerics.evaluation import Sublevel, bernstein_evaluator, stepwise
from sosroa.numerics.simulate.converse import converse
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.simulate.sampling import on_faces
from sosroa.provers.falsifier import escape
from sosroa.runtime.clock import Clock


def grid(box: Box, degree: int) -> Array:
    """The operator's nodes, the last axis fastest."""
    limits.at_most((degree + 1) ** len(box), limits.TERMS, "[v1] degree: the number of grid points")
    low, high = ends_of(box)
    return low + (high - low) * np.indices([degree + 1] * len(box)).reshape(len(box), -1) / degree


def operator(box: Box, degree: int, values: Array) -> Bernstein:
    """The values are rounded to nine decimals, and are exact from then on."""
    exact = tuple(Fraction(k, 10**9) for k in np.rint(values * 1e9).astype(int).tolist())
    return Bernstein(box, (degree,) * len(box), exact)


def best_rate(
    flow: Flow,
    box: Box,
    degree: int,
    integral: Array,
    hole: Sublevel,
    rng: np.random.Generator,
    clock: Clock,
) -> float:
    """The lambda whose operator holds the most sample points outside the hole at a sound level."""
    count = 10_000 * flow.n
    points = np.hstack([even(box, count, rng), on_faces(box, count // 4, rng)])
    counted = np.append(~hole.contains(points[:, :count]), np.zeros(count // 4, bool))

    def gain(rate: float) -> int:
        clock.tick("choosing lambda")
        evaluate = bernstein_evaluator(flow, box, [degree] * flow.n, converse(integral, rate))
        value, measure = escape(flow, stepwise(flow, evaluate), box, hole)(points)
        return int((counted & (value < value[measure >= 0].min(initial=np.inf))).sum())

    positive = integral[np.isfinite(integral) & (integral > 0)]
    typical = 1 / np.median(positive) if positive.size else 1.0
    coarse = max(typical * 2.0 ** np.arange(1, -9, -1), key=gain)
    return float(f"{max(coarse * 2.0 ** np.array([0, -0.5, -0.25, 0.25, 0.5]), key=gain):.3g}")
