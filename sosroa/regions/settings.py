"""How hard to search, and with what."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from sosroa.errors import InputError, plain
from sosroa.provers.sdp import known_solver
from sosroa.runtime.progress import Listener

PROVERS = ("auto", "sos", "subdivision")
EFFORTS = ("low", "normal", "high")


@dataclass(frozen=True)
class Settings:
    prover: str = "auto"
    solver: str | None = None
    effort: str = "normal"
    time_limit: float | None = None
    seed: int = 0
    fill: bool = False
    progress: Listener = False

    def __post_init__(self) -> None:
        for name, choices in (("prover", PROVERS), ("effort", EFFORTS)):
            if getattr(self, name) not in choices:
                given = plain(getattr(self, name))
                raise InputError(f'{name}: "{given}" is unknown; use {", ".join(choices)}')
        limit = self.time_limit
        if limit is not None and not (isinstance(limit, Real) and 0 < float(limit) <= math.inf):
            raise InputError(f"time limit: {plain(limit)} is not positive; give seconds, above 0")
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"seed: {plain(self.seed)} is not allowed; give a whole number from 0")
        if self.solver is not None:
            object.__setattr__(self, "solver", known_solver(str(self.solver)))

    def by_effort(self, low: float, normal: float, high: float) -> float:
        return (low, normal, high)[EFFORTS.index(self.effort)]
