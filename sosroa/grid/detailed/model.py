"""The plants as one ODE. The network is left open: it is a matrix, which takes the sources'
phasors to the buses' voltages, and which each stage of a contingency supplies.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from sosroa.grid.detailed.plant import Plant, bus_voltage
from sosroa.grid.devices.device import FRAME
from sosroa.grid.devices.signals import Linearisation, Signal, Substitution, Value, symbols_in
from sosroa.grid.network import Phasors
from sosroa.model.numeric import Array


class Frequency(Enum):
    """What becomes of the speed that the machines have in common."""

    HELD = auto()  # by a governor, damping, droop or an infinite bus
    REMOVED = auto()  # nothing holds it or feels it, so speeds are measured from the reference's
    DRIFTS = auto()  # nothing holds it, but some control feels it: there is no equilibrium


@dataclass(frozen=True, eq=False)
class Model:
    """Angles are measured from the reference's, which is no state."""

    plants: tuple[Plant, ...]
    reference: int
    frequency: Frequency
    states: tuple[Signal, ...]
    owners: Array  # for each state, its plant
    start: Array
    rates: tuple[Value, ...]
    sources: tuple[Value, ...]  # the real and the imaginary part of each plant's phasor
    buses: tuple[int, ...]
    voltages: tuple[Signal, ...]  # those parts for each bus
    labels: dict[Signal, str]

    @property
    def swings(self) -> list[int]:
        """The states that are the angles of rotors and inverters."""
        return self._places({plant.source.angle for plant in self.plants})

    @property
    def speeds(self) -> list[int]:
        """The states that are the speeds of rotors, with the reference's first."""
        order = (self.plants[self.reference], *self.plants)
        rotors = dict.fromkeys(plant.source.speed for plant in order if plant.inertia)
        return [k for speed in rotors for k in self._places({speed})]

    def linearised(self, network: Phasors, x: Array) -> Linearisation:
        """For any signal, its value and its gradient at the state x."""
        unit = np.eye(len(x))
        at = Linearisation(dict(zip(self.states, zip(x.tolist(), unit, strict=True), strict=True)))
        values, gradients = _stacked(at, self.sources, len(x))
        matrix = as_real(network)
        found = zip((matrix @ values).tolist(), matrix @ gradients, strict=True)
        at.found.update(zip(self.voltages, found, strict=True))
        return at

    def field(self, network: Phasors, x: Array) -> tuple[Array, Array]:
        """The rates and their Jacobian. On a limit, the slope is that of the inside."""
        return _stacked(self.linearised(network, x), self.rates, len(x))

    def _places(self, signals: Collection[Value]) -> list[int]:
        return [k for k, state in enumerate(self.states) if state in signals]


def as_real(matrix: Phasors) -> Array:
    """The same map, on real and imaginary parts in turn."""
    return np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, [[0, -1], [1, 0]])


def assemble(plants: Sequence[Plant], buses: Sequence[int], lost: Collection[int] = ()) -> Model:
    """The reference is the heaviest of the plants that are not `lost`, and is a voltage source."""
    kept = [k for k in range(len(plants)) if k not in lost]
    reference = max(kept, key=lambda k: (plants[k].impedance is not None, plants[k].inertia))
    frame = plants[reference].source
    rates = {x: rate for plant in plants for x, rate in plant.rates.items()}
    del rates[frame.angle]
    fixed: dict[Signal, Value] = {x: c for plant in plants for x, c in plant.constants.items()}
    fixed |= {frame.angle: 0.0, FRAME: frame.speed}

    frequency = Frequency.HELD
    if not any(plants[k].holds_frequency for k in kept):
        speeds, angles = ({getattr(p.source, key) for p in plants} for key in ("speed", "angle"))
        felt = symbols_in(rate for x, rate in rates.items() if x not in angles)
        is_felt = any(x in speeds or x is FRAME for x in felt)
        frequency = Frequency.DRIFTS
        if not is_felt and all(plant.inertia for plant in plants):
            assert isinstance(frame.speed, Signal)
            frequency, common = Frequency.REMOVED, rates.pop(frame.speed)
            rates = {x: rate - common if x in speeds else rate for x, rate in rates.items()}
            fixed |= {frame.speed: 0.0, FRAME: 0.0}

    put = Substitution(fixed)
    rates = {x: put(rate) for x, rate in rates.items()}
    phasors = (plant.source.phasor for plant in plants)
    sources = tuple(put(part) for phasor in phasors for part in (phasor.real, phasor.imag))
    labels: dict[Value, str] = {}
    for plant in plants:
        for x, label in plant.labels.items():
            labels.setdefault(put(x), label)
    needed = _feeding(sources, rates)
    turn = plants[reference].starts[frame.angle]
    listed = [
        (x, k, start - turn * (x in plant.angles))
        for k, plant in enumerate(plants)
        for x, start in plant.starts.items()
        if x in needed
    ]
    states, owners, starts = zip(*listed, strict=True)
    return Model(
        tuple(plants),
        reference,
        frequency,
        states,
        np.array(owners),
        np.array(starts),
        tuple(rates[x] for x in states),
        sources,
        tuple(buses),
        tuple(x for v in map(bus_voltage, buses) for x in symbols_in([v.real, v.imag])),
        {x: label for x, label in labels.items() if isinstance(x, Signal) and x.parts},
    )


def _feeding(outputs: Sequence[Value], rates: dict[Signal, Value]) -> set[Signal]:
    """The states that have any effect on the outputs."""
    found: set[Signal] = set()
    while new := {x for x in symbols_in(outputs) if x in rates} - found:
        found |= new
        outputs = [rates[x] for x in new]
    return found


def _stacked(at: Linearisation, signals: Sequence[Value], size: int) -> tuple[Array, Array]:
    values, gradients = np.zeros(len(signals)), np.zeros((len(signals), size))
    for k, signal in enumerate(signals):
        values[k], gradients[k] = at(signal)
    return values, gradients
