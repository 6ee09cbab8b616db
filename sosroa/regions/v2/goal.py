"""What an ellipsoid S2 must stay clear of, and what makes one better than another."""

import math

import numpy as np

from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.model.box import room_in
from sosroa.model.numeric import Array
from sosroa.numerics.quadratic import Ellipsoid
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.starts import StartBox
from sosroa.regions.v2.reshaping import HELD, STARTS_WEIGHT, axes_of, touching

_CLEARANCE = 0.995  # of the way to a constraint; any nearer, and its proof needs many cells


class Goal:
    """Forms are scaled to the level 1."""

    def __init__(self, flow: Flow, box: Box, starts: StartBox | None) -> None:
        self.flow, self.room, self.starts = flow, room_in(box), starts
        # The worth that a step may lose, and still be a step on the way.
        self.slack = 0.5 if starts is None else 0.5 * STARTS_WEIGHT
        self._nearest = np.zeros((flow.n, 0))  # the last points that were found on constraints

    def worth(self, ellipsoid: Ellipsoid) -> float:
        """The logarithm of the volume, less much more for falling short of the starts."""
        if self.starts is None or not ellipsoid.level > 0:
            return ellipsoid.log_volume
        excess = max(self.starts.level(ellipsoid.form / ellipsoid.level) / HELD, 1)
        return ellipsoid.log_volume - STARTS_WEIGHT * self.flow.n * math.log(excess) / 2

    def touching(self, form: Array) -> Array:
        """Where the ellipsoid would first meet each face and each constraint, as it grew."""
        return np.hstack([touching(form, self.room), self._on_constraints(form)])

    def fill(self, form: Array) -> float:
        """The square of the most that the ellipsoid takes of the way to a face or a constraint."""
        to_faces = float((Ellipsoid(form, 1).reach / self.room).max() ** 2)
        return max(to_faces, self.constraint_fill(form))

    def constraint_fill(self, form: Array) -> float:
        points = self._on_constraints(form)
        return float(1 / (points * (form @ points)).sum(axis=0).min(initial=np.inf))

    def _on_constraints(self, form: Array) -> Array:
        """Along random rays, and then along the normal at the nearest point met, in turn."""
        constraints, n = self.flow.constraints, self.flow.n
        if constraints is None:
            return self._nearest
        axes, rng = axes_of(form), np.random.default_rng(0)
        most = 2 * float((self.room / Ellipsoid(form, 1).reach).min())
        nudges = 1e-6 * most * np.eye(n, n + 1)

        def first_hits(k: int, rays: Array) -> Array:
            """The distance along each ray to where condition k fails, or infinity."""
            low, width = np.zeros(rays.shape[1]), most
            for _ in range(4):
                radii = low + width * np.linspace(0, 1, 17)[1:, None]
                points = (rays[:, None] * radii).reshape(n, -1)
                fails = constraints.shortfalls(axes @ points)[k].reshape(radii.shape) >= 0
                width /= 16
                low = np.where(fails.any(axis=0), low + width * fails.argmax(axis=0), np.inf)
            return low

        def normals(k: int, point: Array) -> Array:
            values = constraints.shortfalls(axes @ (point + nudges))[k]
            return (values[:n] - values[n])[:, None]

        found = []
        for k in range(len(constraints.names)):
            known = axes.T @ form @ self._nearest
            rays = np.hstack(
                [rng.standard_normal((n, 40 * n)), known, normals(k, 0 * nudges[:, :1])]
            )
            for _ in range(8):
                rays = rays / (np.linalg.norm(rays, axis=0) + 1e-300)
                hits = first_hits(k, rays)
                if not np.isfinite(distance := hits.min()):
                    break
                ray = rays[:, [int(hits.argmin())]]
                normal = normals(k, distance * ray)
                normal /= np.linalg.norm(normal) + 1e-300
                rays = ray + (normal - ray) * np.array([0, 0.03, 0.1, 0.3, 0.6, 1])
            else:
                found.append(axes @ ray * distance * _CLEARANCE)
        self._nearest = np.hstack([self._nearest[:, :0], *found])
        return self._nearest
