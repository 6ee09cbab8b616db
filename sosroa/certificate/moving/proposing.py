"""A stored step's patch and norm."""

import numpy as np
from numpy.polynomial.chebyshev import chebval

from sosroa.certificate.moving.paths import nodes, noise_in_rates, solve, starts_of
from sosroa.certificate.moving.shapes import shape_for
from sosroa.kernel.arithmetic.chebyshev import Array
from sosroa.kernel.proofs.moving.branches import Branch
from sosroa.kernel.proofs.moving.fronts import Front
from sosroa.kernel.proofs.moving.steps import Step


def propose(branch: Branch, units: Array, front: Front, step: Step) -> tuple[Array, Array]:
    patch = patch_for(branch, units, front, step)
    return patch, shape_for(branch, units, front, step, patch)


def patch_for(branch: Branch, units: Array, front: Front, step: Step) -> Array:
    rows, columns, _, _ = step.sizes
    starts = starts_of(front, units, columns)
    longest = float(np.abs(chebval(nodes(columns), step.duration)).max())
    goal = max(2.0**step.goal, noise_in_rates(branch, units, starts))
    paths = solve(branch, units, starts, longest, rows + 1, goal)
    return paths.patch(step.duration, rows, columns)
