"""The subdivision prover: halve cells until constant multipliers close every one.

It builds the batches exactly as the checker will replay them, and records its choices.
"""

import contextlib
import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from sosroa import tuning
from sosroa.errors import NotProved, SosroaError
from sosroa.kernel import limits
from sosroa.kernel.arithmetic.approximation import approximate
from sosroa.kernel.arithmetic.chebyshev import Array, Model
from sosroa.kernel.arithmetic.series import Products, chebyshev_table
from sosroa.kernel.dynamics.modeller import Modeller
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.proofs.checker import is_bounded
from sosroa.kernel.proofs.kinds import Bound, Proof, Split, Subdivision
from sosroa.kernel.proofs.reductions import halves_of
from sosroa.kernel.proofs.subdivision.cells import Cells, control_shape
from sosroa.kernel.proofs.subdivision.check import models_of
from sosroa.kernel.theorems.claims import Claim
from sosroa.model.box import ends_of, even
from sosroa.runtime.clock import Clock

_BATCH = 2**18  # coefficients; such a batch stays in the processor's cache
_MOST_SPLITS = 12


@dataclass
class Slide:
    """Permission to lower a level, which raises one option. Cells already closed stay closed."""

    option: int
    gap: float  # how far to stay below a point that breaks the claim
    most: float
    spare: float = 0.0  # more, which is granted as work is done
    amount: float = 0.0

    def sink(self, share: float) -> None:
        """The more of the allowed work is done, the dearer it is to mend V and start again."""
        grant = self.spare * min(tuning.SUNK_SLIDE * share, 1)
        self.most, self.spare = self.most + grant, self.spare - grant


class Broken(NotProved):
    """The claim fails at `point`, or holds by too little."""

    def __init__(self, name: str, point: Array) -> None:
        super().__init__(f"{name} fails, or holds by too little to prove")
        self.point = point


class _Blurred(Exception):
    """The models' errors, not the claim, keep a cell open."""


def prove_by_subdivision(
    recast: Recast,
    claim: Claim,
    clock: Clock,
    work: float,
    slide: Slide | None = None,
    splits: int = 0,
) -> Proof:
    """`work` bounds the coefficients handled, which is what the time goes by."""
    if splits and (proof := off_branch(recast, claim)) is not None:
        return proof
    if len(claim.options) > 1 and len(claim.options[0].poly.terms) > limits.TERMS:
        # The model of so long a V' takes a minute, and V's set may lie in the hole anyway.
        with contextlib.suppress(SosroaError, _Blurred):
            models = models_of(Modeller(recast, claim.box), claim, (0,))
            return replace(_Tree(claim, models, 1e-5, None).grow(clock, work / 10), without=(0,))
    indices = recast.atoms_in([option.poly for option in claim.options])
    try:
        modeller = Modeller(recast, claim.box)
        models = []
        if all(_is_smooth(modeller, index) for index in indices):
            models = models_of(modeller, claim, ())
    except SosroaError:  # no one polynomial follows the functions over so wide a box
        models = []
    if models:
        for tolerance in np.delete(tuning.CELL_TOLERANCES, int(recast.n > 2)):
            try:
                return _Tree(claim, models, tolerance, slide).grow(clock, work)
            except _Blurred:
                continue
    curved = recast.curved_states([option.poly for option in claim.options])
    axes = [i for i in curved if claim.box[i][0] < claim.box[i][1]]
    if not axes or splits >= _MOST_SPLITS:
        raise NotProved(f"the functions in {claim.name} cannot be enclosed closely enough")
    axis = axes[splits % len(axes)]
    low, high = (
        prove_by_subdivision(recast, half, clock, work, slide, splits + 1)
        for half in halves_of(claim, axis)
    )
    return Split(axis, (low, high))


def off_branch(recast: Recast, claim: Claim) -> Bound | None:
    """A proof that the box misses one of the claim's branches, whose options come last."""
    options = range(len(claim.options) - len(claim.branches), len(claim.options))
    return next((Bound(k) for k in options if is_bounded(recast, claim, k)), None)


def _is_smooth(modeller: Modeller, index: int) -> bool:
    """Whether one polynomial follows an atom closely over the whole box."""
    atom = modeller.recast.atoms[index]
    phi = approximate(atom.kind, *modeller.model(atom.argument).span())
    return phi.error <= 1e-8 * sum(map(abs, phi.coefficients)) + 1e-11


@dataclass(frozen=True)
class _Batch:
    options: list[Cells]
    centres: Array  # (n, cells), in offsets
    radius: Array  # (n, 1); the cells of a batch have one shape
    depth: int = 0

    def take(self, chosen: Array) -> "_Batch":
        options = [cells.take(chosen) for cells in self.options]
        return replace(self, options=options, centres=self.centres[:, chosen])


class _Tree:
    def __init__(self, claim: Claim, models: list[Model], tolerance: float, slide: Slide | None):
        self.claim, self.models, self.slide = claim, models, slide
        n = len(claim.box)
        self.order = 4 if n <= 2 else 2
        self.shape = control_shape(models, self.order)
        self.tolerances = tolerance * _magnitudes(models)
        low, high = ends_of(claim.box)
        self.root = _Batch(list(map(Cells.whole, models)), (low + high) / 2, (high - low) / 2)
        self.reach = np.maximum(-low, high)

    def grow(self, clock: Clock, work: float) -> Subdivision:
        weights, steps, degrees = [], [], []
        pending, cells, spent, covered, eased = [self.root], 0, 0, 0.0, 0
        while pending:
            batch = pending.pop()
            count = batch.centres.shape[1]
            cells += count
            cost = count * math.prod(self.shape) + 20_000
            cost += sum(option.coefficients.size for option in batch.options)
            spent += cost
            if self.slide:
                self.slide.sink(cost / work)
            clock.tick(f"{self.claim.name}: {covered:.1%} of the box closed, cell {cells:,}")
            if spent > work or cells > limits.CELLS // 4 or batch.depth >= limits.DEPTH:
                raise NotProved(f"{self.claim.name} needs too many cells")
            if self.slide and spent > work * (tuning.EASING_FROM + tuning.EASING_EVERY * eased):
                eased += 1
                self._lower(self.slide.gap * 2**eased, batch.centres[:, 0])

            weights.append(self._multipliers(batch))
            remaining = np.flatnonzero(~weights[-1].any(axis=1))
            covered += (count - remaining.size) / 2**batch.depth
            if remaining.size:
                batch = batch.take(remaining)
                self._inspect_centres(batch)
                axis = _widest_axis(batch)
                batch = self._halved(batch, axis)
                size = sum(option.coefficients.size for option in batch.options)
                apart = max(size, 2 * remaining.size * math.prod(self.shape)) > 2 * _BATCH
                apart &= remaining.size >= 16 or size > 16 * _BATCH
                steps += [axis, apart, *[k for option in batch.options for k in option.terms.shape]]
                degrees += [option.terms.degree for option in batch.options]
                parts = np.arange(2 * remaining.size).reshape(2, -1)
                pending += map(batch.take, parts) if apart else [batch]
        return Subdivision(
            self.order,
            np.array(steps, np.uint16),
            np.vstack(weights).ravel(),
            degrees=np.array(degrees, np.uint16),
        )

    def _raised(self, option: int) -> float:
        return self.slide.amount if self.slide and self.slide.option == option else 0.0

    def _multipliers(self, batch: _Batch) -> Array:
        """Per cell, weights that close it, on one option or on the first and another; or zeros."""
        weights = np.zeros((batch.centres.shape[1], len(self.models)), np.float32)
        chosen, first = np.arange(len(weights)), None
        for k, cells in enumerate(batch.options):
            if not chosen.size or (k and len(cells.coefficients) == 1 and self._hopeless(k, cells)):
                continue
            values, slack = cells.control(self.shape, chosen)
            # The allowance lets the checker agree on a machine that rounds differently.
            values = values - (slack + 2e-13 * self.models[k].norm - self._raised(k))
            closed = _least(values) > 0
            weights[chosen[closed], k] = 1
            if first is None:
                first = values
            else:
                ratio = _ratio(first, values)
                paired = ~closed & (ratio > 0)
                weights[chosen[paired], 0], weights[chosen[paired], k] = 1, ratio[paired]
                closed |= paired
            chosen, first = chosen[~closed], np.compress(~closed, first, axis=1)
        return weights

    def _hopeless(self, option: int, cells: Cells) -> bool:
        return bool((cells.coefficients.ravel() + self._raised(option) <= 0).all())

    def _inspect_centres(self, batch: _Batch) -> None:
        """A cell whose centre breaks the claim would never close: lower the level, or give up."""
        values = np.array([_at_centre(c) + self._raised(k) for k, c in enumerate(batch.options)])
        pairs = zip(batch.options, self.models, strict=True)
        doubt = np.array([2 * cells.errors + 4e-13 * model.norm for cells, model in pairs])
        if self.slide:
            values[self.slide.option] -= self.slide.gap / 2
        stuck = np.flatnonzero((values <= doubt).all(axis=0))
        if not stuck.size:
            return
        values, doubt = values[:, stuck], doubt[:, stuck]
        if self.slide:
            shortfall = doubt[self.slide.option] - values[self.slide.option]
            worst = int(shortfall.argmax())
            holds = np.delete(values, self.slide.option, 0)[:, worst] > 0
            blurred = holds.any() and shortfall[worst] > 4 * self.slide.gap
            if blurred or doubt[self.slide.option, worst] > 2 * self.slide.gap:
                raise _Blurred
            self._lower(shortfall[worst] + self.slide.gap / 2, batch.centres[:, stuck[worst]])
        elif (false := (values <= 0).all(axis=0)).any():
            raise Broken(self.claim.name, batch.centres[:, stuck[false.argmax()]])
        else:
            raise _Blurred

    def _lower(self, amount: float, point: Array) -> None:
        assert self.slide is not None
        self.slide.amount += amount
        if self.slide.amount > self.slide.most:
            raise Broken(self.claim.name, point)

    def _halved(self, batch: _Batch, axis: int) -> _Batch:
        radius, centres = batch.radius.copy(), np.repeat(batch.centres, 2, axis=1)
        radius[axis] /= 2
        centres[axis] += np.resize([-1, 1], centres.shape[1]) * radius[axis]
        # Margins shrink quadratically towards the equilibrium, and so must what is thrown away.
        distance = ((np.abs(centres) - radius) / self.reach).max(axis=0)
        allowed = np.clip(2 * distance, 1e-4, 1) ** 2
        options = []
        for k, cells in enumerate(batch.options):
            constants = cells.coefficients[0]
            slides = self.slide and self.slide.option == k
            if k and not slides and (2 * constants + cells.norms < 0).all():  # negative throughout
                options.append(cells.halved(axis).truncated([1] * len(radius), 0))
                continue
            halves = cells.halved(axis)
            tolerance = self.tolerances[k]
            if self.slide and slides:
                tolerance = min(tolerance, self.slide.gap / 30)
            options.append(_trimmed(halves, tolerance * allowed + 1e-16 * self.models[k].norm))
        return _Batch(options, centres, radius, batch.depth + 1)


def _magnitudes(models: list[Model]) -> Array:
    """Each option's typical size where the others do not hold."""
    points = even(((Fraction(-1), Fraction(1)),) * models[0].coefficients.ndim, 256)
    points[:, ::2] *= np.linspace(0, 1, 128)
    rows = []
    for model in models:
        sizes = np.abs(model.coefficients)
        kept = sizes >= 1e-9 * sizes.max()
        products = Products(np.argwhere(kept))
        tables = [chebyshev_table(*row) for row in zip(points, products.sizes, strict=True)]
        rows.append(products.combine(products.matrix(model.coefficients[kept]), tables))
    values = np.array(rows)
    needed = [(np.delete(values, k, 0) <= 0).all(axis=0) for k in range(len(models))]
    return np.array(
        [
            np.quantile(np.abs(row[where] if where.any() else row), 0.3)
            for row, where in zip(values, needed, strict=True)
        ]
    )


def _ratio(first: Array, second: Array) -> Array:
    """Per column, an m > 0 with first + m second > 0 throughout, or 0."""
    with np.errstate(all="ignore"):
        ratios = -first / second
        least = np.maximum(-_least(np.where(second > 0, -ratios, 0)), 0)
        most = _least(np.where(second < 0, ratios, np.inf))
        ratio = (least + np.minimum(most, 3 * least)) / 2
        # Few digits, so that the certificate compresses; all of them only where they are needed.
        fraction, exponent = np.frexp(ratio)
        coarse = np.ldexp(np.round(fraction * 16) / 16, exponent)
        ratio = np.where((least < coarse) & (coarse < most), coarse, ratio).astype(np.float32)
        good = np.isfinite(ratio) & (_least(first + ratio * second) > 0)
    return np.where(good, ratio, 0)


def _at_centre(cells: Cells) -> Array:
    """T_2k(0) = (-1)^k, and the odd ones vanish."""
    terms = cells.terms
    even = np.flatnonzero(~(terms.indices & 1).any(axis=0))
    return (1.0 - (terms.degrees[even] & 2)) @ cells.coefficients[even]


def _widest_axis(batch: _Batch) -> int:
    """The axis that contributes most to the options' curvature, which is what spoils the bounds."""
    scores = 1e-9 * batch.radius[:, 0] / (batch.radius.max() or 1)
    for cells in batch.options:
        k = cells.terms.indices
        mean = cells.sizes @ (1 / cells.norms)
        mean[cells.terms.degrees == 1] /= 10
        lost = np.take(tuning.TERM_LOSSES, k.max(axis=0), mode="clip")
        scores += (1 - 0.5**k) @ (mean * lost)
    return int(scores.argmax())


def _trimmed(cells: Cells, tolerances: Array) -> Cells:
    """Drop the highest degrees, in all and along each axis, by the mean of what the cells allow."""
    some = slice(None, None, 1 + len(tolerances) // 32 | 1)
    allowed = len(tolerances[some]) * tolerances[some] + 1e-300
    shares, terms = np.abs(cells.coefficients[:, some]) @ (1 / allowed), cells.terms

    def needed(degrees: Array, weight: float) -> int:
        return max(1, int((np.cumsum(np.bincount(degrees, shares)[::-1]) * weight > 1).sum()))

    degree = needed(terms.degrees, 1) - 1 if len(terms.shape) > 2 else terms.degree
    return cells.truncated([needed(k, 2) for k in terms.indices], degree)


def _least(values: Array) -> Array:
    """The minimum of each column; numpy is slow at it when the columns are few."""
    while len(values) > 64 and values.shape[1] < 256:
        half = (len(values) + 1) // 2
        values = np.minimum(values[:half], values[-half:])
    return values.min(axis=0)
