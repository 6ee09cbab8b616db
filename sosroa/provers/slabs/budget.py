"""How much work the slabs may take. It is counted, not timed, so that a run can be repeated."""

from dataclasses import dataclass, field

from sosroa.kernel.theorems.claims import Claim
from sosroa.kernel.theorems.labels import Role

OVERRUN = 2.5  # a claim takes up to so many times its work, rather than fail
_WHOLE = 3.5  # times the work of one decrease: what all the claims of one search may take
_MINOR = 0.15  # of that work, for a face or the like; they are many, and each is easy


@dataclass(frozen=True)
class Budget:
    work: float  # floating-point operations that a claim of decrease should take
    is_trial: bool = False  # whether to give up early, because there is another way on
    tries: list[float] = field(default_factory=list)  # the work of each so far; copies share it

    @property
    def used(self) -> float:
        """As a share of `work`."""
        return sum(self.tries) / self.work

    def of(self, claim: Claim) -> float:
        if claim.role not in (Role.DECREASE, None):
            return _MINOR * self.work
        return self.work * min(max((_WHOLE - self.used) / OVERRUN, _MINOR), 1)
