"""Choosing each step of a tube: as long as its patch allows, and no more exact than it need be."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from sosroa import tuning
from sosroa.certificate.patches import DEGREE, MORE_COLUMNS, patch_for, plain
from sosroa.errors import CertificateRejected
from sosroa.kernel.proofs.tube.bounds import Bounds, Norm
from sosroa.kernel.proofs.tube.field import Field, Span
from sosroa.kernel.proofs.tube.floats import UNIT
from sosroa.kernel.proofs.tube.steps import Front, Step, Tube
from sosroa.model.numeric import Array
from sosroa.runtime.clock import Clock


class Stuck(Exception):
    """No step can be taken from this front."""


class TooWide(Exception):
    """The span must be divided before it can go on."""


@dataclass(frozen=True)
class Stride:
    """What one step passes on to the next."""

    length: float
    slack: float  # how loose the bound on growth may be
    error: float = 0  # a step may add this much to the radius, however small that is


@dataclass(frozen=True)
class _Trial:
    step: Step
    patch: Array
    most_defect: float
    next: Stride


@dataclass(frozen=True)
class Stepper:
    field: Field
    norm: Norm
    clock: Clock
    shortest: float

    def step(self, front: Front, span: Span, stride: Stride) -> tuple[Step, Tube, Stride]:
        for trial in self._trials(front, span, stride):
            with contextlib.suppress(CertificateRejected, np.linalg.LinAlgError):
                tube = Tube(self.field, self.norm, front, span, trial.step, trial.patch)
                feedback = tube.excess * trial.step.length
                if tube.defect < trial.most_defect and feedback < tuning.TUBE_FEEDBACK:
                    return trial.step, tube, trial.next
        raise Stuck

    def path(self, front: Front, stride: Stride, end: Fraction) -> Iterator[tuple[Step, Front]]:
        """The steps during the fault, each with its clearing states, as far as they can go."""
        time = Fraction(0)
        with contextlib.suppress(Stuck):
            while time < end:
                length = max(min(stride.length, 1.2 * float(end - time)), 2 * self.shortest)
                step, tube, stride = self.step(front, front.span, replace(stride, length=length))
                yield step, tube.clearing(time, step)
                front, time = tube.end, time + step.length
                stride = replace(stride, slack=0.1 * max(abs(tube.mu), 1 / float(time)))

    def rough_path(self, front: Front, stride: Stride) -> Iterator[Front]:
        """The same with small defects, so that no pulse is missed, but with no bound on growth."""
        time = Fraction(0)
        while True:
            for trial in self._trials(front, front.span, stride):
                length, bounds = trial.step.length, Bounds(self.field, self.norm, trial.patch)
                if bounds.defect(float(length), 2.0**trial.step.defect_goal) < trial.most_defect:
                    break
            else:
                return
            yield Front(trial.patch[:, :, 0], (time, time + length), 0)
            front, time, stride = (
                Front(trial.patch.sum(1), front.span, 0),
                time + length,
                trial.next,
            )

    def _trials(self, front: Front, span: Span, stride: Stride) -> Iterator[_Trial]:
        """Ever shorter steps, of those whose patches have a degree to spare."""
        length, most = stride.length, 2.0
        while length > self.shortest:
            self.clock.tick(f"following the clearing times from {float(span[0]):.5g}")
            noise, unavoidable = self._floors(front, length)
            goal = max(noise, tuning.DEFECT_SHARE * (front.radius + stride.error) / length, 1e-60)
            if not goal < 1e60:
                return
            step = Step(_short(length), _exponent(goal), _exponent(stride.slack))
            length = float(step.length)
            with contextlib.suppress(np.linalg.LinAlgError):
                patch = patch_for(self.field, self.norm, front, span, step)
                _, rows, columns = patch.shape
                if rows <= DEGREE < columns:
                    raise TooWide
                if rows <= DEGREE and columns < front.series.shape[1] + MORE_COLUMNS:
                    # Dropped terms and interpolation make a good patch's defect some 30 goals.
                    most_defect = 300 * goal + 30 * unavoidable + stride.error / length
                    longer = min((tuning.PATCH_ROWS / rows) ** 1.5, most)
                    yield _Trial(step, patch, most_defect, replace(stride, length=length * longer))
            length, most = length * (0.6 if most > 1 else 0.4), 1

    def _floors(self, front: Front, length: float) -> tuple[float, float]:
        """The rounding in f near the front, and that with the spread of all that is uncertain."""
        field, series = self.field, front.series
        points = np.hstack([series[:, :1], series.sum(1, keepdims=True)])
        rates = np.abs(field.rates.values(plain(field, points))).max(1, keepdims=True)
        sizes = np.abs(series).sum(1, keepdims=True) + rates * length
        atoms = field.at(points, UNIT * sizes)
        error = self.norm.of_box(field.rates.errors(atoms))[0]
        if any(
            kind in ("sign", "range") and atoms.errors[own].any() for kind, own, _ in field.layers
        ):
            return min(error, 1e-13 * self.norm.scale @ sizes[:, 0] / length) / 2, error
        return error / 2, error


def _short(length: float) -> Fraction:
    """Rounded down to four binary digits."""
    mantissa, exponent = math.frexp(length)
    return int(16 * mantissa) * Fraction(2) ** (exponent - 4)


def _exponent(goal: float) -> int:
    return round(math.log2(min(max(goal, 1e-90), 1e90)))
