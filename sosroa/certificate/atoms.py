"""Layers of atoms in plain floating point, for the code that proposes patches."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sosroa.kernel.arithmetic.chebyshev import Array
from sosroa.kernel.proofs.tube.program import Layer
from sosroa.model.operators import FORMS

_PLAIN: dict[str, Any] = {"same": np.positive, "range": np.zeros_like}


def atoms_of(layers: Sequence[Layer], count: int, points: Array) -> Array:
    """At columns of the first inputs, with no bound on the error. Any other inputs are 0."""
    atoms = np.zeros((count, points.shape[1]))
    atoms[0], atoms[1 : len(points) + 1] = 1, points
    for kind, own, forms in layers:
        atoms[own] = (_PLAIN.get(kind) or FORMS[kind].numpy)(forms.values(atoms))
    return atoms
