"""The linear theory of a flow y' = J y, and of a map y+ = y + J y."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from sosroa.model.numeric import Array


@dataclass(frozen=True)
class Linear:
    is_map: bool

    def rates(self, eigenvalues: Array) -> Array:
        """Growth + i frequency, for eigenvalues of J. A map's are per step, so bounded."""
        if not self.is_map:
            return eigenvalues
        return np.abs(1 + eigenvalues) - 1 + 1j * np.angle(1 + eigenvalues)

    def loss(self, form: Array, jacobian: Array) -> Array:
        """The form that gives minus the change of y^T P y. Either argument may be a stack."""
        back = np.swapaxes(jacobian, -1, -2)
        loss = -(form @ jacobian + back @ form)
        return loss - back @ form @ jacobian if self.is_map else loss

    def form_with_loss(self, jacobian: Array, loss: Array) -> Array:
        """The solution of Lyapunov's equation."""
        if self.is_map:
            return scipy.linalg.solve_discrete_lyapunov(np.eye(len(loss)) + jacobian.T, loss)
        return scipy.linalg.solve_continuous_lyapunov(jacobian.T, -loss)

    def damped(self, jacobian: Array, rate: float) -> Array:
        """J with every mode decaying faster by about `rate`."""
        identity = np.eye(len(jacobian))
        return jacobian - rate * (identity + jacobian if self.is_map else identity)

    def half_change(self, form: Array, offsets: Array, velocities: Array) -> Array:
        """Half the change of y^T P y, at columns of points."""
        middles = offsets + velocities / 2 if self.is_map else offsets
        return ((form @ middles) * velocities).sum(axis=0)
