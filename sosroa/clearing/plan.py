"""The search for tubes that carry all clearing times, from 0 on, into a proved set."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from sosroa import tuning
from sosroa.clearing.stepping import Stepper, Stride, Stuck, TooWide
from sosroa.errors import CertificateRejected, SosroaError
from sosroa.kernel.proofs.tube.field import Span
from sosroa.kernel.proofs.tube.plan import Case, Leg, Piece
from sosroa.kernel.proofs.tube.steps import Front, Step, Target
from sosroa.kernel.theorems.statement import Region
from sosroa.model.box import half_widths
from sosroa.numerics.evaluation import Sublevel
from sosroa.numerics.simulate.flow import Flow
from sosroa.runtime.clock import Clock


class Plan:
    """Every clearing time up to `reached` is covered by `legs`, whenever the search is stopped."""

    def __init__(self, case: Case, flow: Flow, end: Fraction, gap: float, clock: Clock) -> None:
        self.case, self.flow, self.end, self.resolution = case, flow, end, gap * float(end)
        self.ball = 0.0 if case.ranges else _contracting_radius(case.target)
        self.regions: list[tuple[Region, Sublevel]] = []
        self.reached = Fraction(0)
        self._stepper = Stepper(case.after, case.norm, clock, 1e-5 / flow.speed)
        self._path: list[tuple[Step, Front, list[Piece]]] = []

    @property
    def legs(self) -> list[Leg]:
        return [
            (step, pieces) for step, front, pieces in self._path if front.span[0] < self.reached
        ]

    def follow_fault(self, size: float) -> None:
        """As far towards `end` as it can be proved. The states on the way are of this `size`."""
        case, speed = self.case, self.flow.speed
        stepper = replace(self._stepper, field=case.during, shortest=1e-12 / speed)
        # A kink is crossed in a step so short that it adds no more than this.
        has_kinks = any(kind == "sign" for kind, _, _ in case.during.layers)
        error = 1e-7 * (self.ball or size / 1000) * has_kinks
        for step, front in stepper.path(case.start, Stride(2 / speed, speed / 8, error), self.end):
            if front.radius > max(size, self.ball):
                break
            self._path.append((step, front, []))

    def allow(self, regions: Sequence[Region]) -> None:
        """Let tubes end in these too, and cover the clearing states that are there already."""
        self.regions = [(region, Sublevel(self.flow, region)) for region in regions]
        width = self.end
        for _, front, pieces in self._path:
            while front.span[0] <= self.reached < (stop := min(front.span[1], self.end)):
                self._stepper.clock.tick("placing the clearing states in the region")
                span = self.reached, min(stop, self.reached + width)
                if piece := self._arrived(front, span, []):
                    pieces.append(piece)
                    self.reached, width = span[1], min(2 * width, self.end)
                elif (width := (span[1] - span[0]) / 2) < self.resolution / 4:
                    return

    def extend(self, most_failures: int) -> None:
        """By tubes. Where they fail, it tries once more with care, and then narrower pieces."""
        boxes = [half_widths(region.box)[:, None] for region, _ in self.regions]
        sizes = [self.case.norm.of_box(box)[0] / 100 for box in boxes]
        self._radius = tuning.TUBE_RADIUS * max([self.ball, *sizes])
        self._share, *shares = tuning.GROWTH_SHARES
        speed, width, failures = self.flow.speed, self.end, 0
        for _, front, pieces in self._path:
            while front.span[0] <= self.reached < (stop := min(front.span[1], self.end)):
                span = self.reached, min(stop, self.reached + width)
                self._carry(front, span, Stride(4 / speed, self._share * speed / 8), 0, pieces)
                if self.reached < span[1] and shares:
                    self._share = shares.pop(0)
                elif self.reached < span[1]:
                    width, failures = (self._last[1] - self._last[0]) / 2, failures + 1
                    if width < self.resolution or failures > most_failures:
                        return

    def _carry(
        self, front: Front, span: Span, stride: Stride, time: float, found: list[Piece]
    ) -> None:
        """Adds to `found` a piece that covers as much of `span` as it can, from its start."""
        steps, parts, piece, self._last = list[Step](), list[Piece](), None, span
        try:
            while not (piece := self._arrived(front, span, steps)):
                if steps and front.series.shape[1] > tuning.PATCH_COLUMNS:
                    raise TooWide
                step, front, stride = self._step(front, span, stride)
                steps.append(step)
                time += float(step.length)
                if time * self.flow.pace > tuning.TUBE_HORIZON or len(steps) > tuning.TUBE_STEPS:
                    raise Stuck
            self.reached = span[1]
        except TooWide:
            middle = (span[0] + span[1]) / 2
            for half in (span[0], middle), (middle, span[1]):
                if self.reached == half[0] and span[1] - span[0] > self.resolution / 64:
                    self._carry(front, half, stride, time, parts)
        except Stuck:
            pass
        finally:  # also on an interruption
            if piece or parts:
                found.append(piece or Piece(span, tuple(steps), tuple(parts)))

    def _step(self, front: Front, span: Span, stride: Stride) -> tuple[Step, Front, Stride]:
        decay = self.flow.pace
        step, tube, stride = self._stepper.step(front, span, stride)
        if not tube.end.radius < self._radius:
            raise Stuck
        slack = self._share * max(tube.mu + decay, decay / 4)
        # Once errors shrink by themselves, they need only be small beside the target.
        error = self._radius / 5 if tube.mu < -decay / 4 else 0
        return step, tube.end, replace(stride, slack=slack, error=error)

    def _arrived(self, front: Front, span: Span, steps: list[Step]) -> Piece | None:
        if self.ball and self.case.target.distance(front) < self.ball:
            return Piece(span, tuple(steps))
        # With the radius a little larger, as another machine's rounding may make it.
        wider = replace(front, radius=1.001 * front.radius + 1e-6 * self.ball)
        for k, (region, floating) in reversed(list(enumerate(self.regions))):
            if floating.contains(front.at_nodes(span, 8)[0] - self.flow.centre).all():
                with contextlib.suppress(SosroaError):
                    if self.case.is_inside(wider, span, region):
                        return Piece(span, tuple(steps), region=k)
        return None


def _contracting_radius(target: Target) -> float:
    """Nearly the largest radius of a ball that the checker finds to contract, or 0."""
    low, high = -200.0, 56.0
    for _ in range(12):
        middle = (low + high) / 2
        try:
            contracts = target.contracts(2**middle)
        except CertificateRejected:
            contracts = False
        low, high = (middle, high) if contracts else (low, middle)
    return 0.95 * 2**low if low > -200 else 0
