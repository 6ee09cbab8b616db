"""Which prover gets a claim, once its denominators and kinks are out of the way."""

import contextlib
from dataclasses import dataclass

from sosroa.errors import InputError, NotProved
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.proofs.checker import is_bounded
from sosroa.kernel.proofs.kinds import Bound, Branch, Multiply, Proof
from sosroa.kernel.proofs.reductions import branches_of, kink_in, multiplied
from sosroa.kernel.theorems.claims import Claim
from sosroa.kernel.theorems.labels import Group, Role
from sosroa.model.lifting import without_denominators
from sosroa.provers.cells import has_network, prove_by_cells
from sosroa.provers.slabs.search import Budget, prove_on_slabs
from sosroa.provers.sos import Allowance, TooLarge, prove_by_sos
from sosroa.provers.subdivision import Broken, Slide, off_branch, prove_by_subdivision
from sosroa.runtime.clock import Clock

# A cell costs 3^n coefficients or more, so from here on sums of squares are the cheaper.
MANY_STATES = 7
_ENTIRE = {"sin", "cos", "exp"}  # one polynomial follows these over any box


@dataclass(frozen=True)
class Prover:
    recast: Recast
    clock: Clock
    mode: str = "auto"  # or "sos", or "subdivision"
    solver: str | None = None
    work: float = 1e10  # for one subdivision
    slabs: Budget | None = None  # if given, slabs take the claims that lifting cannot afford,
    slabs_first: bool = False  # or all that they can, for a V that was fitted to suit them

    @property
    def prefers_sos(self) -> bool:
        return self.mode == "sos" or (self.mode == "auto" and self.recast.n >= MANY_STATES)

    @property
    def by_cells(self) -> bool:
        """In the other provers each neuron multiplies the degree, or doubles the branches."""
        return not self.prefers_sos and has_network(self.recast.system)

    def prove(self, claim: Claim, slide: Slide | None = None) -> Proof:
        """A proof of the claim, or NotProved. Cells and slabs may use `slide` to lower a level."""
        recast = self.recast
        if claim.role is Role.DEFINED and is_bounded(recast, claim, 0):
            return Bound()
        try:
            rough = self._rough_functions(claim)
            suits_cells = not claim.vanishing or claim.group is Group.CORE
            if not (rough or (self.by_cells and suits_cells)):
                try:
                    return self._multiplied_out(claim, slide)
                except (NotProved, InputError) as error:
                    if rough is None or isinstance(error, Broken):
                        raise
            with self.clock.stage("cells"):
                return prove_by_cells(recast, claim, self.clock, self.work, slide)
        except Broken as error:
            error.point = error.point[: len(recast.system.states)]
            raise

    def _rough_functions(self, claim: Claim) -> set[str] | None:
        """Those for which cells should go first; None if cells are no help with the claim.

        V after a step has V's degree in each of the map's functions, and is vast where the step
        leaves the box. A constraint may be undefined in parts of the box. Cells mind neither, but
        are the slower where one polynomial will do.
        """
        recast = self.recast
        if self.prefers_sos or claim.vanishing:
            return None
        if claim.role is Role.CONSTRAINT:
            polys, mild = [claim.options[1].poly], _ENTIRE | {"abs"}
        elif recast.system.is_map and claim.options[0].decrease_of:
            if claim.group in (Group.CORE, Group.GAMMA3):  # V2 is plain, and its margins are thin
                return None
            polys, mild = recast.field, _ENTIRE
        else:
            return None
        return {recast.atoms[i].kind for i in recast.atoms_in(polys)} - mild

    def _multiplied_out(self, claim: Claim, slide: Slide | None) -> Proof:
        recast, option = self.recast, claim.rate_option
        if option is not None and not self.slabs_first:  # they would raise the degree
            _, denominators = without_denominators(recast, claim.options[option].poly)
            if denominators:
                simpler = multiplied(recast, claim, option, denominators)
                return Multiply(option, denominators, (self._by_branches(simpler, slide),))
        return self._by_branches(claim, slide)

    def _by_branches(self, claim: Claim, slide: Slide | None) -> Proof:
        recast = self.recast
        if (proof := off_branch(recast, claim)) is not None:
            return proof
        atoms = recast.atoms_in([o.poly for o in claim.options]) if recast.system.all_kinks else []
        sizes = {i for i in atoms if recast.atoms[i].kind == "abs"}
        for kink in range(len(recast.system.all_kinks)) if sizes else ():  # inner ones come first
            size = kink_in(recast, claim, kink)[1].without_constant()
            if any(size.is_variable(i) for i in sizes):
                low, high = (self._by_branches(c, slide) for c in branches_of(recast, claim, kink))
                return Branch(kink, (low, high))
        return self._smooth(claim, slide)

    def _smooth(self, claim: Claim, slide: Slide | None) -> Proof:
        if claim.vanishing and not claim.central:  # away from x*, it may well hold strictly
            with contextlib.suppress(NotProved):
                return prove_by_subdivision(self.recast, claim, self.clock, self.work / 100, None)
        if claim.vanishing:  # no cell about the equilibrium ever closes
            again = 100 if self.prefers_sos else 40
            return self._sos(claim, Allowance(330, again, self.solver, splits=3))
        if self.prefers_sos or self.slabs_first:
            try:
                return self._by_squares(claim, slide)
            except TooLarge:
                axes = self.recast.states_in([o.poly for o in claim.options])
                if self.mode == "sos" or len(axes) >= MANY_STATES:
                    raise
        try:
            with self.clock.stage("subdivision"):
                return prove_by_subdivision(self.recast, claim, self.clock, self.work, slide)
        except NotProved:
            if self.mode == "auto" and not self.prefers_sos:  # a small program needs no room
                with contextlib.suppress(NotProved):
                    return self._sos(claim, Allowance(12, 12, self.solver, enclosures=False))
            raise

    def _by_squares(self, claim: Claim, slide: Slide | None) -> Proof:
        if not self.slabs_first:
            try:
                splits = 3 * (self.mode == "sos")
                return self._sos(claim, Allowance(330, 100, self.solver, splits))
            except TooLarge:
                if self.slabs is None:
                    raise
        assert self.slabs is not None
        with self.clock.stage("sos"):
            return prove_on_slabs(self.recast, claim, self.clock, self.slabs, slide)

    def _sos(self, claim: Claim, allowance: Allowance) -> Proof:
        with self.clock.stage("sos"):
            return prove_by_sos(self.recast, claim, allowance, self.clock)
