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

    @staticmethod
    def of(flow: Flow) -> "Rates":
        slowest = float(flow.eigenvalues.real.max()) if flow.is_hurwitz else 0
        return Rates(2 * flow.speed, slowest / 2)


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
    identity, units = np.eye(flow.n), ground.units
    shifted = flow.jacobian * units / units[:, None] - rates.growth * identity
    shape = scipy.linalg.solve_continuous_lyapunov(shifted, -rates.noise * identity)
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
