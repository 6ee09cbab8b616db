"""Steps of the classical Runge-Kutta method, for many trajectories of one model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from sosroa.grid.detailed.compiled import Compiled
from sosroa.grid.detailed.model import Model, as_real
from sosroa.grid.devices.signals import OPERATIONS, Signal, Value, walk
from sosroa.grid.network import Phasors
from sosroa.model.numeric import Array
from sosroa.runtime.native import can_compile


class Stepper(Protocol):
    def __call__(
        self, network: Phasors, live: Array, starts: Array, step: Any, steps: int, samples: int = 1
    ) -> Array:
        """The states after each of `samples` runs of `steps` steps, as [sample, state, column].

        `step` is a time, or one for each column of `starts`. A state that is not `live` stays.
        """


def stepper_for(model: Model) -> Stepper:
    return Compiled(model) if can_compile() else OnNumpy(model)


@dataclass(frozen=True)
class OnNumpy:
    """Far slower, for systems that deny executable memory."""

    model: Model

    def __call__(
        self, network: Phasors, live: Array, starts: Array, step: Any, steps: int, samples: int = 1
    ) -> Array:
        rates = on_arrays(self.model, network, self.model.rates)

        def change(x: Array) -> Array:
            return np.where(live[:, None], step * rates(x), 0)

        x, path = starts, np.empty((samples, *starts.shape))
        for sample in path:
            for _ in range(steps):
                first = change(x)
                second = change(x + first / 2)
                third = change(x + second / 2)
                x = x + (first + 2 * (second + third) + change(x + third)) / 6
            sample[:] = x
        return path


def on_arrays(
    model: Model, network: Phasors, signals: tuple[Value, ...]
) -> Callable[[Array], Array]:
    """The signals as rows, from states as columns."""
    matrix, stages = as_real(network), [(roots, walk(roots)) for roots in (model.sources, signals)]

    def values(x: Array) -> Array:
        known: dict[Value, Any] = dict(zip(model.states, x, strict=True))
        sources = _evaluated(*stages[0], known, x.shape[1])
        known.update(zip(model.voltages, matrix @ sources, strict=True))
        return _evaluated(*stages[1], known, x.shape[1])

    return values


def _evaluated(
    roots: tuple[Value, ...], order: list[Signal], known: dict[Value, Any], columns: int
) -> Array:
    for signal in order:
        if signal not in known:
            parts = [known.get(part, part) for part in signal.parts]
            known[signal] = OPERATIONS[signal.kind].on_arrays(*parts)
    results = np.empty((len(roots), columns))
    for row, root in zip(results, roots, strict=True):
        row[:] = known.get(root, root)
    return results
