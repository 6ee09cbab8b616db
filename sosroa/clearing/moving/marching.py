"""Each step of a moving tube: as long as its patch allows, and no more exact than it need be."""

import math
from dataclasses import dataclass, replace
from time import thread_time

import numpy as np

from sosroa import tuning
from sosroa.certificate.moving import paths as solving
from sosroa.certificate.moving.paths import Paths, to_series
from sosroa.certificate.moving.proposing import patch_for
from sosroa.certificate.moving.shapes import column_sizes, shape_for
from sosroa.clearing.moving.crossings import Cut, Flip, Margins, Until
from sosroa.clearing.moving.setting import Rates
from sosroa.errors import CertificateRejected
from sosroa.kernel.proofs.moving.branches import Branch, Sides, Signs
from sosroa.kernel.proofs.moving.fronts import Front
from sosroa.kernel.proofs.moving.grid import MOST_SIZE, derivative
from sosroa.kernel.proofs.moving.kinks import kicks
from sosroa.kernel.proofs.moving.models import Models
from sosroa.kernel.proofs.moving.shapes import following
from sosroa.kernel.proofs.moving.steps import Step, Tube, reach_of
from sosroa.model.numeric import Array


class Stuck(Exception):
    """No step can be taken from this front. The message says why."""


class _TooLong(Exception):
    """A shorter step may do. The message says what failed."""


class _TooWide(Exception):
    """The piece must be halved."""


@dataclass(frozen=True)
class Stride:
    """What one step passes on to the next."""

    signs: Signs
    length: float
    shape_rows: float = 1.0  # Q's coefficients in the time, for each of the patch's
    shape_columns: int = 4
    crossed: tuple[int, ...] = ()  # the last few kinks, which may still be near


@dataclass(frozen=True)
class Taken:
    step: Step
    tube: Tube
    next: Stride
    seconds: float  # that a check of it will take


@dataclass(frozen=True)
class _Window:
    """Solutions on one branch, which may run on past its kinks."""

    branch: Branch
    paths: Paths
    goal: float  # the size, in units, of a term of the rates that may be dropped
    rows: int  # how many terms in the time are larger


@dataclass(frozen=True)
class Marcher:
    sides: Sides
    units: Array
    rates: Rates

    @property
    def _widest(self) -> int:
        """The most coefficients along a piece. A wide piece costs less than two narrow ones."""
        return min(max(tuning.SHAPE_NUMBERS // self.sides.n**2, 12), tuning.MOVING_COLUMNS)

    def step(self, front: Front, stride: Stride, error: float) -> Taken | Cut:
        """`error` is about what the step may add to the radius."""
        flips, failures, cause = 0, 0, "the solutions are not smooth enough to follow"
        while stride.length * self.rates.noise > 1e-9 and failures < tuning.MOVING_FAILURES:
            share = 1.0
            try:
                if (window := self._window(front, stride, error)) is not None:
                    verdict = self._margins(window, error, stride.crossed).verdict()
                    if isinstance(verdict, Flip):
                        if (flips := flips + 1) > 2 * len(stride.signs) + 2:
                            raise Stuck("the solutions run along a kink")
                        stride = _crossed(stride, verdict.kink)
                        continue
                    if isinstance(verdict, Until):
                        share = min(float(np.abs(verdict.share).sum()), 1)
                        return self._taken(front, stride, window, verdict, failures)
                    if front.series.shape[1] > 1:
                        return verdict
            except _TooWide:
                return Cut()
            except _TooLong as failure:
                failures, cause, error = failures + 1, str(failure), error / 30
                share *= 0.6 ** min(failures - 1, 2)
            stride = replace(stride, length=0.6 * share * stride.length)
        raise Stuck(cause)

    def _window(self, front: Front, stride: Stride, error: float) -> _Window | None:
        """None if the stride is too long for a polynomial."""
        branch, size = self.sides.branch(stride.signs), front.series.shape[1]
        most = self._widest + 2
        for columns in (1,) if size == 1 else sorted({min(size + k, most) for k in (3, 12, most)}):
            starts = solving.starts_of(front, self.units, columns)
            goal = tuning.MOVING_DEFECT * error * math.sqrt(self.rates.noise / stride.length)
            goal = max(goal, solving.noise_in_rates(branch, self.units, starts), 1e-60)
            try:
                paths = solving.solve(
                    branch, self.units, starts, stride.length, tuning.MOVING_ROWS, goal
                )
            except np.linalg.LinAlgError:
                return None
            rows, needed = self._needed(paths.rates @ to_series(columns).T, goal)
            if not paths.residual < 30 * goal or rows > tuning.MOVING_ROWS - 2:
                return None
            if needed < columns or size == 1:
                return _Window(branch, paths, goal, rows)
        raise _TooWide

    def _needed(self, rates: Array, goal: float) -> tuple[int, int]:
        """How many coefficients in the time, and in v, hold all those that matter."""
        rows, columns = np.nonzero(
            ~((np.abs(rates) / self.units[:, None, None]).max(0) <= 2 * goal)
        )
        return int(rows.max(initial=0)) + 1, int(columns.max(initial=0)) + 1

    def _margins(self, window: _Window, error: float, crossed: tuple[int, ...]) -> Margins:
        branch, paths = window.branch, window.paths
        rows, columns = tuning.MOVING_ROWS + 4, paths.starts.shape[1]
        atoms = solving.atoms_at(branch, paths.states(rows).reshape(branch.n, -1))
        values = branch.margins.values(atoms).reshape(branch.kinks, rows, columns)
        area = np.clip(tuning.KINK_AREA * error / self.rates.noise / paths.length, 2e-13, 1e-9)
        return Margins(to_series(rows) @ values @ to_series(columns).T, area, crossed)

    def _taken(
        self, front: Front, stride: Stride, window: _Window, until: Until, failures: int
    ) -> Taken:
        duration = until.share * stride.length
        time, (rows, columns) = float(np.abs(duration).sum()), self._sizes(window, duration)
        shape_rows = min(max(round(stride.shape_rows * rows), 7), tuning.SHAPE_ROWS)
        noise = max(self.rates.noise * time, 1e-4)
        shape_columns = _shape_columns(front, stride, noise, columns if len(duration) > 1 else 0)
        sizes = rows, columns, shape_rows, shape_columns
        goal = math.floor(math.log2(window.goal)) - 1
        step = Step(stride.signs, duration, self._growth(front, time), noise, sizes, goal)
        step, tube, seconds = self._tube(front, step, window.branch, failures)
        needed = _shape_sizes(tube.shape, step.noise, 1)

        longer = min((tuning.MOVING_AIM / window.rows) ** 1.4, 2)
        length = min(longer * stride.length, time * (0.85 * tuning.SHAPE_ROWS / needed[0]) ** 3)
        shape_share = max((needed[0] + 1) / rows, 0 if until.kink is None else 0.75)
        after = Stride(stride.signs, max(length, 0.7 * stride.length), shape_share, needed[1])
        if until.kink is not None:
            after = replace(_crossed(after, until.kink), crossed=(*stride.crossed[-3:], until.kink))
        return Taken(step, tube, after, seconds)

    def _growth(self, front: Front, time: float) -> float:
        """Where Q is far above its size at rest, the radius takes a part of the growth. That keeps
        Q rounder, and so smoother, and the remainder a smaller share of the radius."""
        excess = math.log(
            max(np.abs(front.shape[0]).max() / self.rates.size / tuning.SHAPE_ROOM, 1)
        )
        return self.rates.growth * time + min(
            tuning.SHAPE_GIVE * excess * self.rates.pace * time, 0.3
        )

    def _tube(
        self, front: Front, step: Step, branch: Branch, failures: int
    ) -> tuple[Step, Tube, float]:
        """With more coefficients for Q, or more noise, until the checker takes it."""
        care, (step, patch, models, seconds) = 1.0, self._patch(front, step, branch)
        is_boosted = False
        for _ in range(5):
            if step.sizes[3] > self._widest:
                raise _TooWide
            began, shape = thread_time(), shape_for(branch, self.units, front, step, patch)
            try:
                tube = Tube(models, self.units, front, step, shape)
                if tube.miss < tuning.SHAPE_MISS and tube.radius < _allowed(front, step, tube):
                    return step, tube, seconds + thread_time() - began
                cause = "the bounds on errors grow too quickly"
            except (CertificateRejected, np.linalg.LinAlgError) as rejection:
                cause = str(rejection)

            care /= 10
            rows, columns = map(max, step.sizes[2:], _shape_sizes(shape, step.noise, care))
            miss = following(models, self.units, shape, step.duration, step.growth, step.noise).miss
            if not miss < tuning.SHAPE_MISS * step.noise:
                if rows > tuning.SHAPE_ROWS or (care < 0.01 and (rows, columns) == step.sizes[2:]):
                    break
                step = replace(step, sizes=(*step.sizes[:2], rows, columns))
                continue
            # Much noise would make Q, and so the time near the kink, larger. A shorter step needs
            # less, but not every step can be shortened.
            noise = self._noise_for_kicks(front, step, models, shape)
            most = tuning.GRAZE_NOISE * 2**failures * np.abs(front.shape[0]).max()
            if is_boosted or not step.noise < noise < most:
                break
            step, is_boosted = replace(step, noise=noise), True
        raise _TooLong(cause)

    def _patch(self, front: Front, step: Step, branch: Branch) -> tuple[Step, Array, Models, float]:
        """The very patch that a check will find. If its atoms are not resolved, a larger one."""
        best: tuple[float, Step, Array, Models, float] | None = None
        for _ in range(3):
            began = thread_time()
            try:
                patch = patch_for(branch, self.units, front, step)
                models = Models(branch, patch)
            except (CertificateRejected, np.linalg.LinAlgError) as rejection:
                raise _TooLong(str(rejection)) from None
            defect = float(np.linalg.norm(models.defect(step.duration)[:, 0] / self.units))
            if best and not defect < best[0] / 2:  # it is down to rounding
                break
            best = defect, step, patch, models, thread_time() - began
            expected = 1000 * 2.0**step.goal * np.abs(step.duration).sum()
            if defect < max(expected, front.radius * math.sqrt(step.noise) / 2):
                break
            rows, columns, *others = step.sizes
            columns = 1 if columns == 1 else min(columns + 4, MOST_SIZE)
            step = replace(step, sizes=(min(rows + 3, MOST_SIZE), columns, others[0], others[1]))
        assert best
        return best[1:]

    def _noise_for_kicks(self, front: Front, step: Step, models: Models, shape: Array) -> float:
        """Enough for the moments near a kink to add little to the radius."""
        reach = reach_of(shape, self.units)
        radius = front.radius + 3 * np.linalg.norm(
            models.defect(step.duration)[:, 0] / self.units
        ) / math.sqrt(step.noise)
        try:
            found = kicks(models, self.units[:, None], reach, step.duration, 2 * radius)
        except CertificateRejected:
            return 0
        return 8 * found.energy**2

    def _sizes(self, window: _Window, duration: Array) -> tuple[int, int]:
        paths, time = window.paths, np.abs(duration).sum()
        most = paths.starts.shape[1] if len(duration) == 1 else self._widest + 2
        whole = paths.patch(duration, tuning.MOVING_ROWS + 1, most)
        rates = np.abs(2 * derivative(len(whole[0])) @ whole) / time
        rates[:, 0] += np.abs(whole[:, 0]) * self.rates.noise / 8  # a state's error moves its rates
        rows, columns = self._needed(rates, window.goal)
        if columns > self._widest:
            raise _TooWide
        # Sines and the like need a little more than the rates that are made of them.
        return rows + 3, max(min(columns + 1, most), len(duration))


def _shape_columns(front: Front, stride: Stride, noise: float, varying: int) -> int:
    """For a step with that noise. `varying` is the patch's columns if its duration depends on v.

    What is dropped of the front's Q is made up for by a multiple of I. That sets off the fast
    modes, so only a short step can afford to drop much.
    """
    if front.series.shape[1] == 1:
        return 1
    sizes = column_sizes(front)
    if not varying and noise < tuning.SHAPE_SHORT:
        return int(np.flatnonzero(sizes > max(noise / 50, tuning.SHAPE_DROP)).max(initial=1)) + 3
    kept = int(np.flatnonzero(sizes > tuning.SHAPE_DROP).max(initial=1)) + 1
    return max(kept, stride.shape_columns, 2 * varying // 3)


def _allowed(front: Front, step: Step, tube: Tube) -> float:
    """A step that multiplies the radius, as one near a graze may, spoils all those after it."""
    pushes = (tube.jump + tube.kicks.push) / math.sqrt(tube.floor)
    return 1.6 * math.exp(max(step.growth, 0)) * front.radius + 10 * (
        tube.defect / math.sqrt(step.noise) + pushes
    )


def _shape_sizes(shape: Array, noise: float, care: float) -> tuple[int, int]:
    """How many coefficients Q needs in the time, and in v, for its equation to hold."""
    sizes = np.sqrt(np.einsum("svij,svij->sv", shape, shape))
    if not np.isfinite(sizes).all():
        raise _TooLong("errors grow too quickly")
    by_row = sizes.sum(1) * (2 * np.arange(len(sizes)) ** 1.5 / noise + 1)
    rows = _terms(
        np.maximum(by_row, np.append(by_row[1:], by_row[-2] / 8)), care * tuning.SHAPE_TAIL
    )
    return rows + 1, 1 if len(sizes[0]) == 1 else _terms(sizes.sum(0), care * tuning.SHAPE_TAIL / 4)


def _terms(sizes: Array, goal: float) -> int:
    """The number of terms before the rest are below the goal, if they go on falling as they do."""
    if sizes[-1] <= goal:
        return int(np.flatnonzero(sizes > goal).max(initial=0)) + 1
    middle = (len(sizes) - 1) // 2
    decay = math.log(sizes[middle:].max() / sizes[-1]) / (len(sizes) - 1 - middle)
    return len(sizes) - 1 + math.ceil(math.log(sizes[-1] / goal) / min(max(decay, 0.4), 3))


def _crossed(stride: Stride, kink: int) -> Stride:
    signs = stride.signs
    return replace(stride, signs=(*signs[:kink], -signs[kink], *signs[kink + 1 :]))
