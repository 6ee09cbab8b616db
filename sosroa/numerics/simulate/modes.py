"""The fast modes of a system: those that die out long before the slowest one does."""

import numpy as np
import scipy.linalg

from sosroa import tuning
from sosroa.model.numeric import Array
from sosroa.numerics.simulate.flow import Flow


class FastModes:
    """Once they have died out, a trajectory creeps along a thin set, the slow manifold."""

    def __init__(self, flow: Flow, widths: Array) -> None:
        self.flow, self._widths = flow, widths[:, None]
        decays = np.sort(-flow.eigenvalues.real)
        gaps = np.flatnonzero(decays[1:] > tuning.MODE_GAP * decays[:-1])
        self.decay = float(decays[gaps[0] + 1]) if gaps.size and flow.is_hurwitz else 0.0
        self._inverse = np.zeros((flow.n, flow.n))  # of the Jacobian, on the fast modes alone
        if self.decay:
            scaled = flow.jacobian * widths / self._widths
            t, z, k = scipy.linalg.schur(scaled, sort=self._is_fast)
            coupling = scipy.linalg.solve_sylvester(t[:k, :k], -t[k:, k:], t[:k, k:])
            self._inverse = (
                z[:, :k] @ np.linalg.solve(t[:k, :k], np.hstack([np.eye(k), coupling])) @ z.T
            )

    def _is_fast(self, real: float, imaginary: float) -> bool:
        return bool(self.flow.linear.rates(np.array(real + 1j * imaginary)).real < -self.decay / 2)

    def lag(self, velocities: Array) -> Array:
        """How far from the slow manifold a point with that velocity is, in half-widths."""
        return self._inverse @ (velocities / self._widths)

    def settled(self, points: Array) -> Array:
        """The points moved along the fast modes to the slow manifold, by Newton's method."""
        for _ in range(3):
            points = points - np.nan_to_num(self.lag(self.flow(points))).clip(-2, 2) * self._widths
        return points
