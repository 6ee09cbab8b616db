"""A lower bound on the critical clearing time of a fault."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.integrate

from sosroa.certificate.certificate import Certificate, contents
from sosroa.errors import InputError, NotProved
from sosroa.files import FilePath
from sosroa.kernel.balls import precision
from sosroa.model.box import ends_of, half_widths, short
from sosroa.model.numeric import Array, vector_field
from sosroa.model.problem import Fault, Problem, Request, request_of
from sosroa.numeric.evaluation import Sublevel
from sosroa.pipeline import Aim, run
from sosroa.search.settings import Settings
from sosroa.search.setup import Setup
from sosroa.simulate.converse import Cost, integrals
from sosroa.simulate.flow import Flow
from sosroa.simulate.integrate import Pointwise

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SAMPLES = 4001  # per pass along the fault-on trajectory
_HORIZON = 30  # of the post-fault system's slowest time constants


@dataclass(frozen=True)
class ClearingTime:
    """In the model's unit of time."""

    certified: float  # the fault-on trajectory stays in the proved region until then
    simulated: float | None  # an estimate of the true value; None if no clearing time failed
    certificate: Certificate  # of the post-fault region
    _course: "_Course" = field(repr=False)

    def __str__(self) -> str:
        simulated = (
            f"none up to {self._course.end:.4g} s"
            if self.simulated is None
            else f"{self.simulated:.4g} s"
        )
        return (
            f"{self.certificate.summary()}\n\n"
            f"Critical clearing time: at least {self.certified:.4g} s\n"
            f"By simulation (an estimate): {simulated}\n\n"
            "Proved: from every state in the certified region the post-fault system converges.\n"
            "By numerical integration, not proved: the fault-on trajectory stays in that region\n"
            "until the time above."
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The certificate's function along the fault-on trajectory, with both times marked."""
        from sosroa.present.plot import BLUE, FILL, RED, axes_or_new

        ax, course = axes_or_new(ax), self._course
        times = np.linspace(0, min(1.25 * (self.simulated or course.end), course.end), 600)
        flow, regions = _regions(self.certificate)
        heights = np.min(
            [region.height(course.at(times) - flow.centre) for region in regions], axis=0
        )
        ax.axvspan(0, self.certified, color=FILL, label="in the proved region")
        ax.plot(times, heights, color="black", label="along the fault-on trajectory")
        ax.axhline(1, color="0.5", linewidth=0.8)
        ax.axvline(self.certified, color=BLUE, label=f"lower bound, {self.certified:.4g} s")
        if self.simulated is not None:
            ax.axvline(
                self.simulated,
                color=RED,
                linestyle="dashed",
                label=f"simulated, {self.simulated:.4g} s",
            )
        ax.set(xlabel="duration of the fault (s)", ylabel="V, as a share of its proved level")
        ax.set(xlim=(0, times[-1]), ylim=(0, 1.6))
        ax.set_title(self.certificate.name, parse_math=False)
        ax.legend(loc="upper left", fontsize=9)
        return ax


def clearing_time(problem: Problem | FilePath, *, data: Any = None, **options: Any) -> ClearingTime:
    """Certify the post-fault system of a problem with a fault; `options` are those of `certify`."""
    return find_clearing_time(request_of(problem), Settings(**options), data)


def find_clearing_time(request: Request, settings: Settings, data: Any) -> ClearingTime:
    fault = request.fault
    if fault is None:
        raise InputError(
            "[fault]: missing; add [fault.dynamics], and the pre-fault state as [fault.start]"
        )
    course: _Course

    def favoured(setup: Setup) -> Array:
        nonlocal course
        course = _Course(fault, setup)
        return course.at(np.linspace(0, course.end, 500)) - setup.flow.centre

    def inside_until(certificate: Certificate) -> float | None:
        return course.first_failure(lambda points: certificate.contains(points.T), _SAMPLES)

    def score(certificate: Certificate) -> tuple[float, float]:
        time = inside_until(certificate)
        return course.end if time is None else time, certificate.volume()

    certificate = run(request, settings, data, Aim(score, favoured))
    if not certificate.contains(fault.start):
        raise NotProved(
            "[fault.start]: the pre-fault state is not in the certified post-fault region, so no "
            "clearing time follows; check it, or try a wider [domain] or --effort high"
        )
    flow, regions = _regions(certificate)
    box = contents(certificate).statement.domain

    def converges(points: Array) -> Array:
        cost = Cost(half_widths(box))
        return np.isfinite(
            integrals(flow, points - flow.centre, cost, box, regions[0].contains, tolerance=1e-8)
        )

    certified = float(short(score(certificate)[0]))
    return ClearingTime(certified, course.first_failure(converges, 201), certificate, course)


def _regions(certificate: Certificate) -> tuple[Flow, list[Sublevel]]:
    with precision():
        flow = Flow(contents(certificate).theory)
    return flow, [Sublevel(flow, region) for region in contents(certificate).statement.regions]


class _Course:
    """The fault-on trajectory, until it is well outside the domain."""

    def __init__(self, fault: Fault, setup: Setup) -> None:
        rates, flow = vector_field(fault.system), setup.flow
        low, high = (end[:, 0] for end in ends_of(setup.domain))

        def gone(_: float, x: Array) -> float:
            y = x - flow.centre[:, 0]
            return float(np.maximum(y / low, y / high).max() - 2)

        gone.terminal = True  # type: ignore[attr-defined]
        if not np.isfinite(rates(np.array(fault.start))).all():
            raise InputError("[fault.dynamics]: undefined at [fault.start]; check both")
        solution = scipy.integrate.solve_ivp(
            lambda _, x: rates(x),
            (0, _HORIZON / flow.pace),
            fault.start,
            "DOP853",
            dense_output=True,
            events=gone,
            rtol=1e-10,
            atol=1e-12 * (high - low),
        )
        if len(solution.t) < 2:
            raise InputError(
                "[fault.dynamics]: cannot be integrated from [fault.start]; check both"
            )
        self.at, self.steps, self.end = solution.sol, solution.t, float(solution.t[-1])

    def first_failure(self, holds: Pointwise, count: int) -> float | None:
        """The last sampled time before `holds` first fails, or None if it never does."""
        # As many samples again follow the integrator's steps, which crowd where the state is quick.
        by_step = np.interp(
            np.linspace(0, len(self.steps) - 1, count), np.arange(len(self.steps)), self.steps
        )
        times = np.union1d(np.linspace(0, self.end, count), by_step)
        for _ in range(2):
            good = holds(self.at(times))
            if good.all():
                return None if times[-1] == self.end else float(times[-2])
            first = int(good.argmin())
            last_good = float(times[max(first - 1, 0)])
            times = np.linspace(last_good, times[first], count)
        return last_good
