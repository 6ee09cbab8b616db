"""The search for tubes that carry all clearing times, from 0 on, into a proved set."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

from sosroa import tuning
from sosroa.clearing.stepping import Stepper, Stride, Stuck, TooWide
from sosroa.errors import CertificateRejected
from sosroa.kernel.tube_field import Span
from sosroa.kernel.tube_plan import Leg, Piece
from sosroa.kernel.tubes import Front, Step, Target


@dataclass(frozen=True)
class Goal:
    """Where a tube may end."""

    holds: Callable[[Front, Span], bool]
    radius: float  # of a tube that can still arrive
    decay: float
    speed: float


def contracting_radius(target: Target) -> float:
    """Nearly the largest radius of a ball that the checker finds to contract, or 0."""
    low, high = -200.0, 20.0
    for _ in range(12):
        middle = (low + high) / 2
        try:
            contracts = target.contracts(2**middle)
        except CertificateRejected:
            contracts = False
        low, high = (middle, high) if contracts else (low, middle)
    return 0.95 * 2**low if low > -200 else 0


class Plan:
    """Every clearing time up to `reached` is covered by `legs`, whenever the search is stopped."""

    def __init__(self, stepper: Stepper, path: list[tuple[Step, Front]]) -> None:
        self.stepper, self.path = stepper, path
        self.pieces: list[list[Piece]] = [[] for _ in path]
        self.reached, self.count = Fraction(0), 0

    @property
    def legs(self) -> tuple[Leg, ...]:
        return tuple(
            Leg(step, tuple(pieces))
            for (step, front), pieces in zip(self.path, self.pieces, strict=True)
            if front.span[0] < self.reached
        )

    def extend(self, goal: Goal, end: Fraction, resolution: float) -> None:
        """Towards `end`. Where it fails, it tries once more with care, and then narrower pieces."""
        self.goal, self.narrowest = goal, resolution / 64
        shares, width, failures = list(tuning.GROWTH_SHARES), end, 0
        self.share = shares.pop(0)
        for (_, front), pieces in zip(self.path, self.pieces, strict=True):
            while front.span[0] <= self.reached < (stop := min(front.span[1], end)):
                span = self.reached, min(stop, self.reached + width)
                self._carry(front, span, Stride(4 / goal.speed, self.share * goal.speed / 8), pieces)
                if self.reached < span[1] and shares:
                    self.share = shares.pop(0)
                elif self.reached < span[1]:
                    width, failures = (self.failed[1] - self.failed[0]) / 2, failures + 1
                    if width < resolution or failures > tuning.TUBE_FAILURES:
                        return

    def _carry(self, front: Front, span: Span, stride: Stride, found: list[Piece]) -> None:
        """Adds to `found` a piece that covers as much of `span` as it can, from its start."""
        steps, parts, self.failed = list[Step](), list[Piece](), span
        try:
            while not self.goal.holds(front, span):
                if steps and front.series.shape[1] > tuning.PATCH_COLUMNS:
                    raise TooWide
                step, front, stride = self._step(front, span, stride)
                steps.append(step)
            self.reached = span[1]
        except TooWide:
            middle = sum(span) / 2
            for half in (span[0], middle), (middle, span[1]):
                if self.reached == half[0] and span[1] - span[0] > self.narrowest:
                    self._carry(front, half, stride, parts)
        except Stuck:
            import os
            if os.environ.get("V"): print("stuck", *map(float,span), self.share, front.radius, self.count)
        finally:  # also on an interruption
            if self.reached > span[0]:
                found.append(Piece(span, tuple(steps), tuple(parts)))

    def _step(self, front: Front, span: Span, stride: Stride) -> tuple[Step, Front, Stride]:
        goal = self.goal
        step, tube, stride = self.stepper.step(front, span, stride)
        self.count += 1
        import os
        if os.environ.get("V")=="2": print("%.5f %.5f"%tuple(map(float,span)),tube.patch.shape,*step.__dict__.values(),"d %.1e mu %.2f ex %.1e r %.1e amp %.1e"%(tube.defect,tube.mu,tube.excess,tube.end.radius,self.stepper.norm.of(tube.end.series[:,1:2]).sum()))
        if not tube.end.radius < goal.radius:
            raise Stuck
        slack = self.share * max(tube.mu + goal.decay, goal.decay / 4)
        # Once errors shrink by themselves, they need only be small beside the target.
        error = goal.radius / 5 if tube.mu < -goal.decay / 4 else stride.error
        return step, tube.end, replace(stride, slack=slack, error=error)
