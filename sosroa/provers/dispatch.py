"""Which prover gets a claim."""

import contextlib
from dataclasses import dataclass

from sosroa.clock import Clock
from sosroa.errors import NotProved
from sosroa.kernel.claims import Claim
from sosroa.kernel.proofs import Proof
from sosroa.kernel.recast import Recast
from sosroa.provers.sos import Allowance, TooLarge, prove_by_sos
from sosroa.provers.subdivision import Slide, prove_by_subdivision

# A cell costs 3^n coefficients or more, so from here on sums of squares are the cheaper.
MANY_STATES = 7


@dataclass(frozen=True)
class Prover:
    recast: Recast
    clock: Clock
    mode: str = "auto"  # or "sos", or "subdivision"
    solver: str | None = None
    work: float = 1e10  # for one subdivision

    @property
    def prefers_sos(self) -> bool:
        return self.mode == "sos" or (self.mode == "auto" and self.recast.n >= MANY_STATES)

    def prove(self, claim: Claim, slide: Slide | None = None) -> Proof:
        """A proof of the claim, or NotProved. Subdivision may use `slide` to lower a level."""
        if self.mode == "sos" or claim.vanishing:  # no cell about the equilibrium ever closes
            again = 100 if self.prefers_sos else 40
            return self._sos(claim, Allowance(330, again, self.solver, splits=3))
        if self.prefers_sos:
            try:
                return self._sos(claim, Allowance(330, 100, self.solver))
            except TooLarge:
                if len(self.recast.states_in([o.poly for o in claim.options])) >= MANY_STATES:
                    raise
        elif self.mode == "auto":  # only while a program is as quick as a few cells
            with contextlib.suppress(NotProved):
                return self._sos(claim, Allowance(12, 12, self.solver, enclosures=False))
        with self.clock.stage("subdivision"):
            return prove_by_subdivision(self.recast, claim, self.clock, self.work, slide)

    def _sos(self, claim: Claim, allowance: Allowance) -> Proof:
        with self.clock.stage("sos"):
            return prove_by_sos(self.recast, claim, allowance, self.clock)
