"""A flow with its uncertain parameters as further states, which never move."""

import numpy as np

from sosroa.model.numeric import Array, vectorise
from sosroa.numerics.simulate.flow import Flow


class Swept(Flow):
    """Points have a row for every axis. The eigenvalues stay those of the states alone."""

    def __init__(self, flow: Flow) -> None:
        vars(self).update(vars(flow))
        count, field = len(flow.theory.ranges), vectorise(flow.system.field, flow.system.axes)
        self.narrow, self.n, self._is_variant = flow, flow.n + count, True
        self.centre, self.rest, self.shift = flow.origin, 0 * flow.origin, flow.shift[:0]
        self.jacobian = np.pad(flow.jacobian, (0, count))
        self.velocities = lambda y: np.vstack([field(y + flow.origin), 0 * y[flow.n :]])
        vars(self)["variants"] = (self,)
        if flow.constraints:  # for all values at once, as the region must keep them
            vars(self)["constraints"] = lambda y: flow.shortfall(y[: flow.n])

    def cost_form(self, weights: Array, cost: Array | None = None) -> Array:
        n = self.narrow.n
        return np.pad(self.narrow.cost_form(weights[:n], cost), (0, self.n - n))
