"""Estimates of the volumes of a certificate's sets. They are not proved."""

import math
from typing import Any

import numpy as np
from flint import arb_mat

from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.theorems.union import Union
from sosroa.model.box import even

_SAMPLES = 2**17


def volumes(union: Union) -> list[float]:
    """What each region adds to those before it, each sampled in a box that fits it."""
    centre = np.array(union.statement.equilibrium.centre, float)[:, None]
    found = []
    for k, region in enumerate(union.statement.regions):
        box, function = region.box, union.theory.of(region.function)
        with precision():
            if k == 0 and function.is_ellipsoid_inside(region.level, box):
                # Exact, since in many states hardly any point of its box would fall in it.
                found.append(_ellipsoid_volume(function.form, float(region.level)))
                continue
        points = even(box, _SAMPLES) + centre
        points = points[:, union.members[k].contains(points)]
        for earlier in union.members[:k]:
            points = points[:, ~earlier.contains(points)]
        found.append(points.shape[1] / _SAMPLES * math.prod(float(b - a) for a, b in box))
    return found


def _ellipsoid_volume(form: Any, level: float) -> float:
    half, squeeze = form.nrows() / 2, float(arb_mat(form).det().log()) / 2
    return math.exp(min(half * math.log(math.pi * level) - math.lgamma(half + 1) - squeeze, 700))
