"""What the moving tubes of one fault have in common: the states' units, the rates, the target."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from sosroa import tuning
from sosroa.errors import CertificateRejected
from sosroa.kernel.proofs.moving.branches import Sides, Signs
from sosroa.kernel.proofs.moving.course import Ground
from sosroa.kernel.proofs.moving.target import Rest
from sosroa.model.numeric import Array, vectorise
from sosroa.numerics.simulate.flow import Flow


@dataclass(frozen=True)
class Rates:
    """Per unit of time."""

    noise: float  # in Q's equation. It is twice the fastest rate, so that Q is at least about I
    growth: float  # of the radius: half the slowest mode's, so that Q keeps the other half
    pace: float  # of the slowest mode
    size: float  # of Q's largest entry at rest

    @staticmethod
    def of(flow: Flow, units: Array) -> "Rates":
        noise = 2 * flow.speed
        if not flow.is_hurwitz:
            return Rates(noise, 0, flow.pace, 100)
        size = np.abs(_shape_at_rest(flow, units, noise, -flow.pace / 2)).max()
        return Rates(noise, -flow.pace / 2, flow.pace, float(size))


def _shape_at_rest(flow: Flow, units: Array, noise: float, growth: float) -> Array:
    identity = np.eye(flow.n)
    shifted = flow.jacobian * units / units[:, None] - growth * identity
    return scipy.linalg.solve_continuous_lyapunov(shifted, -noise * identity)


def units_for(flow: Flow, offsets: Array) -> Array:
    """For swings through these offsets. A state that forgets an error quickly may take more of
    one, so its unit is its swing times the root of its own rate."""
    swings = np.abs(offsets[:, np.isfinite(offsets).all(0)]).max(1)
    swings = np.maximum(swings, 1e-3 * flow.units * (swings / flow.units).max())
    own = np.abs(np.diag(flow.jacobian)) + tuning.UNIT_RATE * flow.pace
    sizes = np.where(swings > 0, swings, flow.units) * np.sqrt(own / flow.speed)
    return 2.0 ** np.round(np.log2(sizes)).clip(-100, 100)


def signs_at(sides: Sides, point: Array) -> Signs:
    system = sides.system
    values = vectorise([kink.value for kink in system.kinks], system.symbols)(point)
    return tuple(1 if value >= 0 else -1 for value in values[:, 0])


def largest_rest(ground: Ground, flow: Flow, rates: Rates) -> Rest | None:
    """Nearly the largest target that the checker accepts. None at an equilibrium on a kink."""
    if not flow.is_hurwitz:
        return None
    shape = _shape_at_rest(flow, ground.units, rates.noise, rates.growth)
    rest = Rest(signs_at(ground.after, flow.centre), shape, rates.growth, rates.noise, 0)
    low, high = -40.0, 8.0
    with contextlib.suppress(CertificateRejected, np.linalg.LinAlgError):
        target = ground.target_of(rest)
        for _ in range(9):
            middle = (low + high) / 2
            try:
                target.require_convergence(2**middle)
                low = middle
            except CertificateRejected:
                high = middle
    return replace(rest, radius=0.95 * 2**low) if low > -40 else None
