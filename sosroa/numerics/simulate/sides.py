"""An equilibrium on a kink has one linearisation on each side, and a form must suit them all."""

import numpy as np

from sosroa.kernel.dynamics.recast import Recast
from sosroa.model.numeric import Array, vectorise
from sosroa.numerics.simulate.linear import Linear


def one_sided_jacobians(recast: Recast, point: Array, mean: Array) -> Array:
    """The different Jacobians next to `point`, a column over all axes. Off a kink, just `mean`."""
    system, n = recast.system, len(mean)
    if not system.kinks:
        return mean[None]
    steps = np.zeros((len(point), 64))
    steps[:n] = 1e-11 * np.random.default_rng(0).standard_normal((n, 64)) * (1 + np.abs(point[:n]))
    slopes = vectorise([entry for row in system.jacobian for entry in row], system.axes)
    sides: list[Array] = []
    for side in slopes(point + steps).T.reshape(-1, n, n):
        if not any(np.allclose(side, s, 1e-6, 1e-8 * np.abs(mean).max()) for s in sides):
            sides.append(side)
    return np.array(sides) if len(sides) > 1 else mean[None]


def common_form(form: Array, sides: Array, linear: Linear) -> Array:
    """`form`, moved until it decays under every side at half the best rate that was found.

    With P = T^T T, the rate under A is the top eigenvalue of the symmetric part of M = T A T^-1.
    T -> (I + E) T changes M by E M - M E, which gives the gradient of a smooth maximum of them all.
    A map adds half of M^T M to that part.
    """
    roots, step, speed = [np.linalg.cholesky(form).T], 0.1, np.abs(np.linalg.eigvals(sides)).max()

    def measure(root: Array, softness: float) -> tuple[float, float, Array]:
        images = root @ sides @ np.linalg.inv(root)
        rates, vectors = np.linalg.eigh(-linear.loss(np.eye(len(root)), images))
        weights = np.exp((rates - rates.max()) / softness)
        pull = vectors * weights[:, None] @ vectors.transpose(0, 2, 1)
        if linear.is_map:
            pull = pull + pull @ images.transpose(0, 2, 1)
        slope = (images @ pull - pull @ images).sum(axis=0).T
        return rates.max() + softness * np.log(weights.sum()), rates.max(), slope

    for softness in speed * np.geomspace(0.1, 1e-5, 400):
        value, _, slope = measure(roots[-1], softness)
        trial = roots[-1] - step * slope / (np.linalg.norm(slope) + 1e-300) @ roots[-1]
        is_better = measure(trial, softness)[0] < value
        roots += [trial] * int(is_better)
        step = min(1.5 * step, 0.3) if is_better else step / 2
    rates = np.array([measure(root, speed)[1] for root in roots])
    root = roots[int(np.argmax(rates <= max(rates.min(), rates.min() / 2)))]
    return root.T @ root
