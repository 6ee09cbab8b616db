"""What a tube pays for the moments at which a true solution may be on another branch.

There the true field differs from the patch's branch by a Lipschitz multiple of the overshoots. That
may be large beside the radius, but it lasts only while the patch is near the kink.
"""

from dataclasses import dataclass

import numpy as np

from sosroa.kernel.arithmetic.chebyshev import Array, upward
from sosroa.kernel.errors import require
from sosroa.kernel.proofs.moving.deviations import Deviations
from sosroa.kernel.proofs.moving.models import Models
from sosroa.kernel.proofs.moving.nearness import Nearness, nearness
from sosroa.kernel.proofs.moving.shapes import length


@dataclass(frozen=True)
class Kicks:
    """The difference between the fields is at most a(t) r + b(t) long, in units, at radius r."""

    gain: float  # the integral of a over the step
    push: float  # and that of b
    energy: float  # the root of the integral of (h a)^2 over tau
    deviations: Deviations  # which hold every true solution


def kicks(models: Models, units: Array, reach: Array, duration: Array, limit: float) -> Kicks:
    """For solutions whose states are within r times `reach` of the patch, with r <= `limit`."""
    branch = models.branch
    margins = models.of(branch.margins)
    states = upward(limit * reach)
    thresholds, overshoots = np.zeros((2, branch.kinks, 1))
    near: dict[int, Nearness] = {}
    # A true margin is within `doubt` of its polynomial, if the inner kinks overshoot no more than
    # was allowed. So a pass is needed for each depth to which near kinks are nested.
    for _ in range(8):
        deviations = Deviations(models, states, overshoots)
        doubt = upward(deviations.of(branch.margins) + margins.error)
        is_open = ~(doubt <= thresholds) & ~(margins.range[:, :1] > doubt)
        if not is_open.any():
            break
        for k in np.flatnonzero(is_open).tolist():
            thresholds[k] = 1.25 * doubt[k]
            near[k] = nearness(margins.polynomial.coefficients[k], duration, thresholds[k, 0])
            overshoots[k] = upward(2 * (near[k].overshoot + thresholds[k])) * (near[k].time > 0)
    require(not is_open.any(), "the branch of a patch is left in doubt by its kinks")
    near = {k: found for k, found in near.items() if found.time > 0}
    if not near:
        return Kicks(0, 0, 0, deviations)

    # One column for the states at radius 1, one for all overshoots, and one for each alone.
    inputs = np.zeros((branch.n + branch.kinks, 2 + len(near)))
    inputs[: branch.n, :1], inputs[branch.n :, 1:2] = reach, overshoots
    inputs[branch.n + np.array(list(near)), np.arange(2, 2 + len(near))] = 1
    rates, moves = deviations.between(inputs)
    gain = push = energy = 0.0
    for (k, found), effect in zip(near.items(), length(rates[:, 2:] / units, 0), strict=True):
        gain += 2 * effect * upward(moves[k, 0] * found.time)
        energy += 2 * effect * upward(moves[k, 0] * np.sqrt(found.square))
        push += 2 * effect * upward(found.area + (moves[k, 1] + margins.error[k, 0]) * found.time)
    return Kicks(float(upward(gain)), float(upward(push)), float(upward(energy)), deviations)
