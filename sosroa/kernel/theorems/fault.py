"""What a certificate says of a fault."""

from dataclasses import dataclass
from fractions import Fraction

from sosroa.kernel.dynamics.system import Equations, Texts


@dataclass(frozen=True, eq=False)
class Fault:
    """Following `system` from `start` for any time up to `clearing_time` leads to convergence."""

    system: Equations
    start: Texts
    clearing_time: Fraction
