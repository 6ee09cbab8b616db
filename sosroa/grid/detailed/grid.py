"""A case in the detailed model: its plants on the network, and the study of each contingency."""

from collections import Counter
from dataclasses import replace
from functools import cached_property

import numpy as np

from sosroa.grid.detailed.fleet import Fleet
from sosroa.grid.detailed.model import Frequency, Model, assemble
from sosroa.grid.detailed.plant import Site
from sosroa.grid.detailed.rest import Rest, rest_at
from sosroa.grid.detailed.study import Study, rest_after
from sosroa.grid.detailed.swings import Swings
from sosroa.grid.events import Circuit, Contingency
from sosroa.grid.network import Phasors
from sosroa.grid.reduction import Islands, Reduced, Reducer
from sosroa.grid.swing import NoEquilibrium


class Grid:
    """`demand` is the power that each node draws, with the generators that are no plants."""

    def __init__(self, name: str, site: Site, fleet: Fleet, demand: Phasors) -> None:
        self._name, self.fleet, plants = name, fleet, fleet.plants
        self._buses = list(dict.fromkeys(bus for plant in plants for bus in plant.buses))
        loads = (np.conj(demand) / abs(site.voltages) ** 2).astype(complex)
        # A current source is that voltage behind 1 per unit, beside a load of -1.
        np.subtract.at(loads, [plant.node for plant in plants if plant.impedance is None], 1)
        self.reducer = Reducer(
            site.network,
            loads,
            [plant.node for plant in plants],
            np.array([plant.impedance or 1 for plant in plants], complex),
            [site.network.nodes[bus] for bus in self._buses],
        )
        self._before = self._matrix(self.reducer.before)
        self._models: dict[tuple[int, ...], Model] = {}
        # The faults at the two ends of a branch share what follows its trip.
        self._rests: dict[frozenset[Circuit], Rest] = {}

    def __str__(self) -> str:
        machines = sum(plant.inertia > 0 for plant in self.fleet.plants)
        counts = {"machine": machines, "inverter": len(self.fleet.plants) - machines}
        units = " and ".join(f"{n} {kind}{'s' * (n > 1)}" for kind, n in counts.items() if n)
        return f"detailed model of {units}, {len(self.model.states)} states"

    @property
    def model(self) -> Model:
        return self._model(())

    @cached_property
    def start(self) -> Rest:
        model = self.model
        return rest_at(model, self._before, model.start, np.ones(len(model.states), bool))

    @property
    def eigenvalues(self) -> Phasors:
        """Before any fault."""
        return np.linalg.eigvals(self.model.field(self._before, self.model.start)[1]).astype(
            complex
        )

    @property
    def notes(self) -> list[str]:
        counts = Counter(model for plant in self.fleet.plants for model in plant.models)
        devices = ", ".join(f"{count} {model}" for model, count in counts.items())
        notes = [f"The devices are {devices}.", *self.fleet.notes]
        if self.start.growing:
            notes.append(f"Unstable at rest, before any fault: {self.start.growing}.")
        if self.model.frequency is not Frequency.HELD:
            notes.append(
                "No governor and no damping holds the frequency, so it drifts after a trip, and "
                "only the differences between machines are judged."
            )
        return notes

    def study(self, contingency: Contingency) -> Study:
        """Raises Islands or NoEquilibrium if there is nothing to return to."""
        study, trips = self._unsettled(contingency), frozenset(contingency.trips)
        if self.start.growing:
            raise NoEquilibrium(f"unstable at rest before the fault: {self.start.growing}")
        if trips and trips not in self._rests:
            self._rests[trips] = rest_after(study, self._before)
        return replace(study, rest=self._rests.get(trips, self.start))

    def swings(self, contingency: Contingency, cleared: float, duration: float) -> Swings:
        """Also of a grid that is unstable at rest."""
        study = self._unsettled(contingency)
        return Swings.of(study.name, study.simulation, cleared, duration)

    def _unsettled(self, contingency: Contingency) -> Study:
        """With the rest before the fault in place of that after it."""
        stages, plants = self.reducer.stages(contingency), self.fleet.plants
        lost = stages.lost.sources
        kept = [plant for k, plant in enumerate(plants) if k not in lost]
        if len(kept) < 2 or all(plant.impedance is None for plant in kept):
            raise Islands("too few machines remain, so there is no synchronism to keep")
        model, name = self._model(lost), f"{self._name}, detailed model, {contingency}"
        during, after = self._matrix(stages.during), self._matrix(stages.after)
        return Study(name, model, during, after, ~np.isin(model.owners, lost), self.start)

    def _model(self, lost: tuple[int, ...]) -> Model:
        if lost not in self._models:
            self._models[lost] = assemble(self.fleet.plants, self._buses, lost)
        return self._models[lost]

    def _matrix(self, reduced: Reduced) -> Phasors:
        return reduced.voltages * [plant.factor for plant in self.fleet.plants]
