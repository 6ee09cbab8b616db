"""The first clearing time that fails in the classical model, by simulation: an estimate.

It works from the admittance matrices, and so serves for more machines than a proof does. Many
clearing times are followed at once, as the columns of one matrix product.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp

from sosroa import tuning
from sosroa.grid.network import Phasors
from sosroa.grid.swing import Disturbance, Swing
from sosroa.model.numeric import Array
from sosroa.runtime.clock import Clock

# States have the shape (2, machines, paths): angles and speeds, against a synchronous frame.
Rates = Callable[[Array], Array]
# Nearly a turn from the equilibrium: a well damped machine creeps up to the whole turn.
_SLIPPED = 0.95 * math.tau


def first_failure(model: Disturbance, longest: float, clock: Clock) -> float | None:
    """Just before the first clearing time that is seen to fail, if any up to `longest` is."""
    kept = model.swing.kept
    after = model.after[np.ix_(kept, kept)]
    aftermath = _Aftermath(model.swing.remaining(), after, model.equilibrium[0][kept], clock)
    states_at, end = _fault_path(model, longest)
    count = int(np.clip(tuning.SWINGS_AT_ONCE // len(kept), 12, tuning.CLEARING_SAMPLES))
    times, failure = np.linspace(0, end, count), None
    while (first := aftermath.first_to_fail(states_at(times))) is not None:
        if first == 0:
            return float(times[0])
        is_coarse = failure is None
        failure, failing = float(times[first - 1]), float(times[first])
        if failing - failure < tuning.FAILURE_RESOLUTION:
            break
        times = np.linspace(failure, failing, count)[1:]
        # Narrow bands of failure tend to come just before a wide one.
        times = np.r_[np.linspace(0.9 * failure if is_coarse else failure, failure, count), times]
        times = np.unique(times)
    return failure


def _rates(swing: Swing, admittance: Phasors) -> Rates:
    conjugate = swing.coupling(admittance).conj()
    driving, damping = (swing.powers / swing.inertias)[:, None], swing.rates[:, None]

    def rates(states: Array) -> Array:
        angles, speeds = states
        turns = np.exp(1j * angles)
        braking = (turns * (conjugate @ turns.conj())).real
        return np.stack([speeds, driving - braking - damping * speeds])

    return rates


def _fault_path(model: Disturbance, longest: float) -> tuple[Callable[[Array], Array], float]:
    """The states of the machines that will remain, by time; and until when that is of use."""
    swing, kept = model.swing, model.swing.kept
    rates, shape = _rates(swing, model.during), (2, len(swing.names), -1)

    def has_slipped(_: float, y: Array) -> float:
        return float(np.ptp(y[kept] - model.equilibrium[0][kept]) - math.tau)

    has_slipped.terminal = True  # type: ignore[attr-defined]
    path = solve_ivp(
        lambda _, y: rates(y.reshape(shape)).ravel(),
        (0, longest),
        np.r_[swing.angles, np.zeros(len(swing.names))],
        "DOP853",
        dense_output=True,
        events=has_slipped,
        rtol=1e-9,
        atol=1e-9,
    )
    return lambda times: path.sol(times).reshape(shape)[:, kept], float(path.t[-1])


class _Aftermath:
    """Follows the machines after clearing, until a pole slips or their swings are small."""

    def __init__(self, swing: Swing, admittance: Phasors, angles: Array, clock: Clock) -> None:
        self.rates, self.rest, self.clock = _rates(swing, admittance), angles[:, None], clock
        # The modes of the undamped swings about the equilibrium, against the reference machine.
        others, slopes = swing.others, swing.accelerations(admittance, angles)[1]
        stiffness, shapes = np.linalg.eig((slopes[swing.reference] - slopes)[others][:, others])
        slowest, fastest = np.sqrt(abs(stiffness).min()), np.sqrt(abs(stiffness).max())
        damping = swing.rates[swing.moving]
        self.step = tuning.SWING_STEP / max(fastest, damping.max())
        self.window = math.ceil(min(math.tau / slowest, 10) / self.step)  # in steps
        self.calm = self._calm(swing, stiffness, shapes)
        # Through the conductances a lightly damped swing can keep itself going, and that fails too.
        settling = tuning.SETTLING_RATES / damping.mean() if damping.mean() > 0 else math.inf
        self.must_settle = settling <= 10 * tuning.SWING_HORIZON
        horizon = max(tuning.SWING_HORIZON, settling if self.must_settle else 0)
        self.windows = math.ceil(horizon / (self.window * self.step))

    def first_to_fail(self, states: Array) -> int | None:
        """The first column from which a pole slips, or the swings do not die."""
        columns, first = np.arange(states.shape[2]), None
        late = np.zeros((2, len(columns)))  # the peaks in the third quarter, and in the last
        for window in range(self.windows):
            peaks = np.zeros(len(columns))
            for _ in range(self.window):
                self.clock.tick("simulating clearing times")
                peaks = np.maximum(peaks, np.ptp(states[0] - self.rest, axis=0))
                if (has_slipped := peaks > _SLIPPED).any():
                    k = int(has_slipped.argmax())  # those after it no longer matter
                    first = int(columns[k])
                    columns, peaks, states = columns[:k], peaks[:k], states[..., :k]
                states = self._advanced(states)
            if (quarter := 4 * window // self.windows - 2) >= 0:
                late[quarter, columns] = np.maximum(late[quarter, columns], peaks)
            is_swinging = peaks > self.calm
            columns, states = columns[is_swinging], states[..., is_swinging]
            if not len(columns):
                break
        lasting = columns[late[1, columns] > 0.9 * late[0, columns]] if self.must_settle else []
        return int(lasting[0]) if len(lasting) else first

    def _advanced(self, states: Array) -> Array:
        """One step of the classical Runge-Kutta method."""
        h, first = self.step, self.rates(states)
        second = self.rates(states + h / 2 * first)
        third = self.rates(states + h / 2 * second)
        return states + h / 6 * (first + 2 * (second + third) + self.rates(states + h * third))

    def _calm(self, swing: Swing, stiffness: Array, shapes: Array) -> float:
        """A swing (rad) so small that, at twice its size, every mode has half its linear pull."""
        others, r = swing.others, swing.reference
        directions = np.zeros((len(swing.names), len(others)))
        directions[others] = shapes.real
        directions /= np.ptp(directions, axis=0)
        parts = np.linalg.inv(shapes)

        def pulls(size: float) -> Array:
            angles = self.rest + size * directions
            rates = self.rates(np.stack([angles, np.zeros_like(angles)]))[1]
            return np.einsum("ij,ji->i", parts, rates[others] - rates[r])

        at_rest = pulls(0)
        linear = -stiffness * np.einsum("ij,ji->i", parts, directions[others])
        for size in 2.0 ** -np.arange(10):
            if all((((pulls(s) - at_rest) / (s * linear)).real > 0.5).all() for s in (size, -size)):
                break
        return float(size / 2)
