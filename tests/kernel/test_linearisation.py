"""Definiteness of a matrix of balls, where elimination alone magnifies their radii too much."""

import numpy as np
import pytest
from flint import arb, arb_mat

from sosroa.kernel.arithmetic.balls import is_positive_definite, precision
from sosroa.kernel.proofs.linearisation import _near_identity


@pytest.mark.parametrize(("radius", "is_definite"), [(1e-11, True), (2e-6, False)])
def test_a_change_of_coordinates_keeps_the_radii(radius, is_definite):
    """The least eigenvalue is 1e-6, so the wider balls hold a matrix that is not definite."""
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((50, 50)))[0]
    middle = rotation * np.geomspace(1e-6, 1, 50) @ rotation.T
    with precision():
        matrix = arb_mat([[arb(x, radius) for x in row] for row in (middle + middle.T) / 2])
        assert not is_positive_definite(matrix.tolist())
        assert is_positive_definite(_near_identity(matrix).tolist()) is is_definite
