"""`ellipsoids`: the ball lies in a quadratic S2."""

from typing import Any

from second.claims import BallInside, Claim
from second.errors import Rejected, require
from second.intervals import Number
from second.matrices import is_definite
from second.system import System


def verify_ellipsoids(system: System, claim: Claim, proof: Any) -> None:
    if not isinstance(claim.subject, BallInside):
        raise Rejected("ellipsoids cannot prove this claim")
    s2, ball = claim.subject.region, claim.subject.ball
    p = system.definite_form(s2.function.value)
    matrix: list[list[Number]] = [[-x for x in row] for row in p]
    for i, (_, reach) in enumerate(ball):
        matrix[i][i] += s2.level / reach**2
    require(is_definite(matrix), "the ball is not inside the ellipsoid")
