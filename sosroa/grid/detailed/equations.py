"""One contingency of the detailed model, as the tables of a problem."""

from typing import Any

import numpy as np

from sosroa.grid.detailed.model import Model, as_real
from sosroa.grid.detailed.writing import Writer, decimal
from sosroa.grid.devices.signals import (
    Linearisation,
    Signal,
    Substitution,
    Value,
    apply,
    node,
    symbols_in,
)
from sosroa.grid.network import Phasors
from sosroa.model.numeric import Array

Tables = dict[str, dict[str, Any]]
_PLACES = 10  # of what is solved for, and so has rounding where it should be 0


def tables_of(model: Model, during: Phasors, after: Phasors, live: Array, rest: Array) -> Tables:
    """`live` marks the states of the units that clearing leaves connected."""
    kept = set(model.owners[live].tolist()) | set(range(len(model.plants))) - set(model.owners)
    lost = [k for k in range(len(model.plants)) if k not in kept]
    read = {bus for k in kept for bus in model.plants[k].buses}
    rows = [j for j, bus in enumerate(model.buses) if bus in read]
    # Lost units are left out if a bolted fault already hides them from the others.
    is_shown = live | bool(np.round(during[np.ix_(rows, lost)], _PLACES).any())
    shown = np.flatnonzero(is_shown).tolist()

    cleared = _Stage(model, "", after, rest, live)
    faulted = _Stage(model, "_fault", during, model.start, is_shown)
    rates = [
        cleared(model.rates[k])
        if live[k]
        else round(float(model.start[k]), _PLACES) - model.states[k]
        for k in shown
    ]
    fault_rates = [faulted(model.rates[k]) for k in shown]
    write = Writer([*rates, *fault_rates], cleared.labels() | faulted.labels())
    names = [model.states[k].name for k in shown]
    return {
        "matrices": cleared.matrices | faulted.matrices,
        "definitions": write.definitions,
        "dynamics": dict(zip(names, map(write, rates), strict=True)),
        "equilibrium": dict(zip(names, map(decimal, rest[shown].round(_PLACES)), strict=True)),
        "fault.start": dict(
            zip(names, map(decimal, model.start[shown].round(_PLACES)), strict=True)
        ),
        "fault.dynamics": dict(zip(names, map(write, fault_rates), strict=True)),
    }


class _Stage(Substitution):
    """Puts one network into the model's signals. The voltage of an earthed bus becomes 0."""

    def __init__(
        self, model: Model, suffix: str, network: Phasors, state: Array, used: Array
    ) -> None:
        self._model, self._suffix = model, suffix
        self._at: Linearisation = model.linearised(network, state)
        unused = {x for x, is_used in zip(model.states, used, strict=True) if not is_used}
        wanted = set(symbols_in(model.rates[k] for k in np.flatnonzero(used)))
        matrix = np.round(as_real(network), _PLACES)
        rows = [j for j, v in enumerate(model.voltages) if v in wanted and matrix[j].any()]
        columns = [
            j
            for j, source in enumerate(model.sources)
            if matrix[rows, j].any() and unused.isdisjoint(symbols_in([source]))
        ]
        sources, name = tuple(model.sources[j] for j in columns), f"network{suffix}"
        entries = [list(map(decimal, row)) for row in matrix[np.ix_(rows, columns)].tolist()]
        self.matrices = {name: entries} if rows else {}
        voltages: dict[Signal, Value] = dict.fromkeys(model.voltages, 0.0)
        for k, j in enumerate(rows):
            voltages[model.voltages[j]] = node("entry", sources, f"{name}({{}})[{k}]")
        super().__init__(voltages)

    def rebuilt(self, signal: Signal) -> Value:
        """A cut-out keeps the side that it starts on, by a root that the checker proves defined."""
        if signal.kind != "while":
            return super().rebuilt(signal)
        x, margin = map(self, signal.parts)
        if not isinstance(margin, Signal):
            return apply("while", x, margin)
        is_on = self._at(signal.parts[1])[0] > 0
        root = apply("sqrt", margin if is_on else -margin)
        return x * (root / root) if is_on else root / root - 1

    def labels(self) -> dict[Signal, str]:
        """What depends on the network has this stage's suffix."""
        old = {v: v.name for v in self._model.voltages} | self._model.labels
        found: dict[Signal, str] = {}
        for signal, label in old.items():
            if isinstance(new := self(signal), Signal):
                found.setdefault(new, label + self._suffix * (new is not signal))
        return found
