"""Where the detailed model comes to rest, and whether it stays there."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from sosroa import tuning
from sosroa.grid.detailed.model import Frequency, Model
from sosroa.grid.network import Phasors, listed
from sosroa.model.numeric import Array

# Per second. A mode whose real part is smaller than this neither grows nor dies out.
_NEUTRAL = 1e-5


@dataclass(frozen=True)
class Mode:
    eigenvalue: complex
    units: tuple[tuple[str, float], ...]  # those that take part most, with their shares
    states: tuple[str, ...]  # likewise

    def __str__(self) -> str:
        growth, hertz = self.eigenvalue.real, abs(self.eigenvalue.imag) / math.tau
        what = f"a mode that does not oscillate grows at {growth:.3g}/s"
        if hertz > _NEUTRAL:
            damping = -100 * growth / abs(self.eigenvalue)
            what = f"a mode of {hertz:.3g} Hz has a damping of {damping:.3g}%"
        shares = listed(f"{name} ({100 * share:.0f}%)" for name, share in self.units)
        return f"{what}; the machines that take part are at bus {shares}"


@dataclass(frozen=True, eq=False)
class Rest:
    state: Array
    speed: float  # of the fastest mode, per second
    growing: Mode | None = None  # the one that grows fastest
    neutral: Mode | None = None  # one that nothing holds, or nothing damps


def rest_at(model: Model, network: Phasors, state: Array, live: Array) -> Rest:
    """By the eigenvalues, in floating point. `live` marks the states that count."""
    jacobian = model.field(network, state)[1][np.ix_(live, live)]
    # A limit opens loops, and each state then moves at the pace of its own lag.
    values = np.linalg.eigvals(jacobian)
    speed = float(max(abs(values).max(), abs(jacobian.diagonal()).max()))
    if model.frequency is Frequency.DRIFTS:
        values = np.delete(values, abs(values).argmin())
    worst = complex(values[values.real.argmax()])
    if worst.real < -_NEUTRAL:
        return Rest(state, speed)
    mode = _mode(model, jacobian, worst, live)
    return Rest(state, speed, mode) if worst.real > _NEUTRAL else Rest(state, speed, None, mode)


def _mode(model: Model, jacobian: Array, near: complex, live: Array) -> Mode:
    values, left, right = scipy.linalg.eig(jacobian, left=True)
    k = abs(values - near).argmin()
    shares = abs(left[:, k] * right[:, k])  # the participation factors
    shares /= shares.sum() or 1
    units = np.bincount(model.owners[live], shares)
    states = [model.states[j].name for j in np.flatnonzero(live)]
    return Mode(
        near,
        tuple((model.plants[j].name, float(units[j])) for j in _largest(units)),
        tuple(states[j] for j in _largest(shares)),
    )


def _largest(shares: Array) -> list[int]:
    return [j for j in np.argsort(-shares)[:6].tolist() if shares[j] >= shares.max() / 5]


def continued(model: Model, before: Phasors, after: Phasors, live: Array) -> Array | None:
    """The equilibrium that continues the operating point, as the network changes by degrees."""
    state, done, step = model.start, 0.0, 1.0
    while done < 1:
        share = min(done + step, 1)
        if (found := solved(model, before + share * (after - before), state, live)) is not None:
            state, done, step = found, share, 2 * step
        elif (step := step / 4) < tuning.SMALLEST_DETAILED_OPENING:
            return None
    return state


def solved(model: Model, network: Phasors, start: Array, live: Array) -> Array | None:
    """An equilibrium near `start`, by Newton's method.

    Where the frequency drifts there is none. The reference's speed then stays, and an acceleration
    that all rotors share is the unknown in its place.
    """
    x, last = start.copy(), math.inf
    speeds = model.speeds if model.frequency is Frequency.DRIFTS else []
    for _ in range(tuning.NEWTON_STEPS):
        rates, jacobian = model.field(network, x)
        if speeds:
            jacobian[:, speeds[0]] = 0
            jacobian[speeds, speeds[0]] = 1
        # The shift leaves a state that nothing holds where it is, and the solution as it is.
        matrix = jacobian[np.ix_(live, live)] - 1e-9 * np.eye(live.sum())
        step = np.zeros(len(x))
        try:
            step[live] = np.linalg.solve(matrix, -rates[live])
        except np.linalg.LinAlgError:
            return None
        residual = rates + (jacobian[:, speeds[0]] * step[speeds[0]] if speeds else 0)
        step[speeds[:1]] = 0
        # On to the limit of rounding, so that the digits do not depend on the way here.
        if (size := abs(residual[live]).max()) < 1e-8 and not size < last / 2 or size < 1e-12:
            return x
        x, last = x + step, size
        if not abs(x - start)[model.swings].max() < tuning.LARGEST_ANGLE_STEP:
            return None
    return None
