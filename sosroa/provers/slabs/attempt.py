"""One try at a claim on one slab: a proof, or else what stands in its way."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from sosroa import tuning
from sosroa.errors import SosroaError
from sosroa.kernel.arithmetic.approximation import approximate
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.proofs.kinds import Minorant, Slab
from sosroa.kernel.proofs.slab.check import below, residual
from sosroa.kernel.proofs.slab.series import Expander, Series
from sosroa.kernel.theorems.claims import Claim
from sosroa.model.numeric import Array
from sosroa.provers.slabs.probe import Probe
from sosroa.provers.slabs.program import Outcome, Program, rounded
from sosroa.provers.slabs.terms import values_of
from sosroa.runtime.clock import Clock

_BITS = 20, 28, 40  # of the stored factors, tried in turn; the fewer, the shorter the certificate


@dataclass(frozen=True)
class Weakness:
    """On this box the first option should be `shortfall` higher, above all near `point`."""

    box: Box
    point: Array
    shortfall: float


@dataclass(frozen=True)
class Failure:
    axis: int  # the best to cut
    rise: float = math.inf  # an estimate of how much more the sliding option would need
    weakness: Weakness | None = None
    counterexample: Array | None = None  # offsets at which the claim itself seems false
    is_inherent: bool = False  # the degree of the multipliers is to blame, and not a remainder


class Piece:
    """A claim on one slab, with the degrees of identity to try. It keeps its models."""

    def __init__(
        self, recast: Recast, claim: Claim, degrees: list[int], sliding: int | None, clock: Clock
    ) -> None:
        self.recast, self.claim, self.clock = recast, claim, clock
        self.degrees, self.sliding = degrees, sliding
        self.work = 0.0  # of the last try
        self._expander, self._models = Expander(recast, claim.box), dict[int, Series]()
        self._offsets = [option.offset for option in claim.options]
        self._probe = Probe(claim.box)

    def attempt(self, rise: Fraction) -> Slab | Failure:
        """With the sliding option raised by `rise`. The cheapest ways come first."""
        self.work, options = tuning.SLAB_OVERHEAD, self.claim.options
        self._offsets = [o.offset + rise * (k == self.sliding) for k, o in enumerate(options)]
        curved = [k for k, option in enumerate(options) if self.recast.atoms_in([option.poly])]
        for k in range(len(options)):
            if k not in curved and (proof := self._hopeful([k], self.degrees[0])):
                return proof
        if (axis := self._rough_axis()) is not None:
            return Failure(axis)
        for k in curved:
            if proof := self._hopeful([k], self.degrees[0]):
                return proof
        useful = [k for k in range(len(options)) if not k or self._may_hold(k)]
        for degree in self.degrees[len(useful) == 1 : -1]:
            if proof := self._hopeful(useful, degree):
                return proof
        program = self._program(useful, self.degrees[-1])
        points = self._probe.breaches(list(program.polynomials.values()), is_careful=True)
        if points.size:
            return self._failure_at(points, program)
        outcome = self._solved(program)
        return self._checked(program, outcome) or self._failure_of(outcome, program)

    def _model(self, option: int) -> Series:
        if option not in self._models:
            self._models[option] = self._expander.model(self.claim.options[option].poly)
        return self._models[option]

    def _may_hold(self, option: int) -> bool:
        centre, radius = self._model(option).span()
        return centre + radius + self._offsets[option] > 0

    def _program(self, options: list[int], degree: int) -> Program:
        """The first option is the goal. Any other that is cut short leaves room to multiply."""
        minorants = []
        for k in options:
            own = int(self._model(k).degrees.max(initial=0))
            most = degree if k == options[0] or own <= degree else max(degree - 2, 2)
            minorants.append(Minorant(k, min(own, most), self._offsets[k]))
        polynomials = {m.option: below(self._model(m.option), m) for m in minorants}
        return Program(tuple(minorants), polynomials, degree)

    def _hopeful(self, options: list[int], degree: int) -> Slab | None:
        """A proof from these options, if no point rules one out and the program then gives one."""
        program = self._program(options, degree)
        if self._probe.breaches(list(program.polynomials.values())).size:
            return None
        return self._checked(program, self._solved(program))

    def _solved(self, program: Program) -> Outcome:
        outcome = program.solve(self.clock)
        self.work += outcome.work
        return outcome

    def _checked(self, program: Program, outcome: Outcome) -> Slab | None:
        for bits in _BITS if outcome.margin > 0 else ():
            multipliers = (replace(m, factor=rounded(m.factor, bits)) for m in outcome.multipliers)
            proof = Slab(program.minorants, tuple(multipliers))
            centre, radius = residual(self._models, proof, self.recast.n).span()
            if centre > 1.2 * radius:  # another checker's models will differ a little
                return proof
        return None

    def _rough_axis(self) -> int | None:
        """An axis to cut, if some function needs too long a series on this slab."""
        for index in self.recast.atoms_in([option.poly for option in self.claim.options]):
            atom = self.recast.atoms[index]
            argument = self._expander.model(atom.argument)
            variation = np.abs(argument.coefficients) @ (argument.indices > 0)
            if not variation.any():
                continue
            try:
                sizes = np.abs(approximate(atom.kind, *argument.span()).coefficients)
            except SosroaError:
                return int(variation.argmax())
            # The terms of a function of k axes are as many as the k-th power of its degree.
            longest = max(tuning.SLAB_SERIES // max(int((variation > 0).sum()), 3), 10)
            if sizes[longest:].sum() > 1e-7 * sizes.sum():
                return int(variation.argmax())
        return None

    def _failure_at(self, points: Array, program: Program) -> Failure:
        """No program can succeed, as the polynomials fail at these points."""
        polynomials, rise = dict(program.polynomials), math.inf
        shortfall = -float(values_of(polynomials[0], points[:, :1])[0])
        weakness = Weakness(self.claim.box, self._probe.offsets(points)[:, 0], shortfall)
        if self.sliding is not None and self.sliding in polynomials:
            height = polynomials.pop(self.sliding)
            points, depths = self._probe.deepest(height, list(polynomials.values()), points)
            rise = 1.2 * max(float(depths[0]), 0)
        highest = [
            values_of(model.plus(float(self._offsets[k])), points) + model.error
            for k, model in self._models.items()
        ]
        false = self._probe.offsets(points)[:, np.max(highest, axis=0) <= 0]
        counterexample = false[:, 0] if false.size else None
        return Failure(self._remainder_axis(program), rise, weakness, counterexample)

    def _failure_of(self, outcome: Outcome, program: Program) -> Failure:
        """What the dual solution says: whether the remainder is to blame, and where it hurts."""
        model, points, weights = self._model(0), outcome.points, outcome.weights
        remainder = sum(self._remainder(outcome, program, m) for m in program.minorants)
        shortfall = max(-outcome.margin, 1e-4 * model.norm)
        centre = np.clip(points @ weights, -1, 1)
        weakness = Weakness(self.claim.box, self._probe.offsets(centre[:, None])[:, 0], shortfall)
        # The margin grows with the sliding option's offset at the rate of its multiplier's mean.
        slope = 0 if self.sliding is None else outcome.multiplier(self.sliding) @ weights
        rise = 1.3 * shortfall / float(slope) if slope > 0 else math.inf
        if 2 * remainder > shortfall:
            return Failure(self._remainder_axis(program), rise, weakness)
        # A spread is weighed by its axis's effect on the options, so a thin axis is not cut again.
        spread = (points**2 @ weights - centre**2) * self._effects(program, -1)
        return Failure(int(spread.argmax()), rise, weakness, is_inherent=True)

    def _remainder(self, outcome: Outcome, program: Program, minorant: Minorant) -> float:
        """What the bound on one option's higher terms takes from the margin."""
        model, polynomial = self._model(minorant.option), program.polynomials[minorant.option]
        kept = model.keeping(model.degrees <= minorant.degree).plus(float(minorant.offset))
        bound = values_of(kept + -polynomial, outcome.points)
        return float(outcome.multiplier(minorant.option) * bound @ outcome.weights)

    def _remainder_axis(self, program: Program) -> int:
        return int((self._effects(program) + 1e-9 * self._effects(program, -1)).argmax())

    def _effects(self, program: Program, degree: int | None = None) -> Array:
        """By axis, what halving it takes from the terms above `degree`, or from the remainders."""
        effects = np.zeros(self.recast.n)
        for minorant in program.minorants:
            model = self._model(minorant.option)
            is_high = model.degrees > (minorant.degree if degree is None else degree)
            effects += np.abs(model.coefficients) * is_high @ (1 - 0.5**model.indices) / model.norm
        return effects
