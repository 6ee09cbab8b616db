"""How far points are from breaking a system's constraints, in floating point."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sosroa.kernel.dynamics.recast import Recast
from sosroa.model.numeric import Array, fixed, vectorise


class Constraints:
    """For one value of any uncertain parameters."""

    def __init__(self, recast: Recast, values: Sequence[Any], centre: Array) -> None:
        system, self._centre = recast.system, centre
        pairs = [(name, c) for name, own in system.conditions.items() for c in own]
        self.names = [name for name, _ in pairs]
        self._values = vectorise(fixed(system, [c.value for _, c in pairs], values), system.symbols)
        at_rest = self._values(centre)
        signs = np.where([[c.positive] for _, c in pairs], 1, np.sign(at_rest))
        self._units = signs / np.where(np.abs(at_rest) > 0, np.abs(at_rest), 1)

    def shortfalls(self, offsets: Array) -> Array:
        """A row for each of `names`: -1 at the equilibrium, and 0 or more where it fails."""
        values = -self._values(offsets + self._centre) * self._units
        return np.clip(np.nan_to_num(values, nan=1), -1e3, 1e3)

    def nearest(self, column: Array) -> str:
        """The name of the constraint that one point breaks most, or is nearest to breaking."""
        return self.names[int(self.shortfalls(column).argmax())]

    def __call__(self, offsets: Array) -> Array:
        return self.shortfalls(offsets).max(axis=0)
