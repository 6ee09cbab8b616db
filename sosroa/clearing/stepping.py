"""Choosing each step of a tube: as long as its patch allows, and no more exact than it need be."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from sosroa import tuning
from sosroa.clock import Clock
from sosroa.errors import CertificateRejected
from sosroa.kernel.tube_bounds import Norm
from sosroa.kernel.tube_field import Field, Span
from sosroa.storage.patches import DEGREE, MORE_COLUMNS, patch_for
from sosroa.kernel.tubes import Front, Step, Tube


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
class Stepper:
    field: Field
    norm: Norm
    clock: Clock
    shortest: float

    def step(self, front: Front, span: Span, stride: Stride) -> tuple[Step, Tube, Stride]:
        self.clock.tick(f"following the clearing times from {float(span[0]):.5g}")
        size, length, most = front.series.shape[1], stride.length, 2.0
        sizes = np.abs(front.series).sum(1, keepdims=True)
        points = np.hstack([front.series[:, :1], front.series.sum(1, keepdims=True)])
        # Rounding, and the spread of what is uncertain, are errors that no patch can avoid.
        atoms = self.field.at(points, 2.0**-53 * sizes)
        unavoidable = self.norm.of_box(self.field.rates.errors(atoms))[0]
        noise = min(unavoidable, 1e-13 * self.norm.scale @ sizes[:, 0] / stride.length) / 2
        while length > self.shortest:
            goal = max(noise, 1e-3 * (front.radius + stride.error) / length, 1e-60)
            step = Step(_short(length), _exponent(goal), _exponent(stride.slack))
            length = float(step.length)
            try:
                patch = patch_for(self.field, self.norm, front, span, step)
                _, rows, columns = patch.shape
                if rows <= DEGREE and columns > DEGREE:
                    raise TooWide
                if rows <= DEGREE and columns < size + MORE_COLUMNS:
                    tube = Tube(self.field, self.norm, front, span, step, patch)
                    added = (tube.defect - 30 * unavoidable) * length
                    is_close = added < 300 * goal * length + stride.error
                    if is_close and tube.excess * length < tuning.TUBE_FEEDBACK:
                        longer = min((tuning.PATCH_ROWS / rows) ** 1.5, most)
                        return step, tube, replace(stride, length=length * longer)
            except (CertificateRejected, np.linalg.LinAlgError):
                pass
            length, most = 0.6 * length * (1 if most > 1 else 0.7), 1
        raise Stuck

    def path(
        self, front: Front, stride: Stride, end: Fraction, is_rough: bool = False
    ) -> Iterator[tuple[Step, Front]]:
        """The steps during the fault, each with its clearing states, as far as they can be taken.

        A rough path forgets its errors as it goes, so it proves nothing and goes further.
        """
        time = Fraction(0)
        while time < end:
            try:
                stride = replace(stride, length=min(stride.length, 1.2 * float(end - time)))
                stride = replace(stride, length=max(stride.length, 2 * self.shortest))
                step, tube, stride = self.step(front, front.span, stride)
            except Stuck:
                return
            yield step, tube.clearing(time, step)
            front, time = replace(tube.end, radius=0) if is_rough else tube.end, time + step.length
            stride = replace(stride, slack=0.1 * max(abs(tube.mu), 1 / float(time)))


def _short(length: float) -> Fraction:
    """Rounded down to four binary digits."""
    mantissa, exponent = math.frexp(length)
    return int(16 * mantissa) * Fraction(2) ** (exponent - 4)


def _exponent(goal: float) -> int:
    if not 0 < goal < math.inf:
        raise Stuck
    return min(max(round(math.log2(goal)), -300), 300)
