"""One contingency of the detailed model: what to simulate, and what to prove."""

import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sosroa import tuning
from sosroa.errors import InputError, NotProved
from sosroa.grid.detailed.equations import Tables, tables_of
from sosroa.grid.detailed.model import Frequency, Model
from sosroa.grid.detailed.rest import Rest, continued, rest_at, solved
from sosroa.grid.detailed.simulation import Simulation
from sosroa.grid.devices.signals import walk
from sosroa.grid.network import Phasors, listed
from sosroa.grid.swing import NoEquilibrium
from sosroa.kernel import limits
from sosroa.model.numeric import Array
from sosroa.model.problem import Problem
from sosroa.model.system import System
from sosroa.runtime.clock import Clock

_FARTHEST_SPEED = 0.1  # per unit


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    model: Model
    during: Phasors
    after: Phasors
    live: Array  # marks the states of the units that clearing leaves connected
    rest: Rest  # after clearing
    also: float = 0  # a clearing time that a simulation tries in any case

    @property
    def size(self) -> int:
        return len(self.model.states)

    @property
    def simulation(self) -> Simulation:
        return Simulation(self.model, self.during, self.after, self.live, self.rest)

    @cached_property
    def tables(self) -> Tables:
        return tables_of(self.model, self.during, self.after, self.live, self.rest.state)

    def identity(self) -> object:
        return self.tables

    def first_failure(self, longest: float, clock: Clock) -> float | None:
        return self.simulation.first_failure(longest, clock, self.also)

    def reach(self, longest: float) -> float:
        if not (time := self.simulation.before_cut_outs(longest)):
            raise NotProved(
                "a stabiliser's cut-out switches even if the fault is cleared at once, and no "
                "proof passes that jump; give --simulate-only"
            )
        return time

    def problem(self) -> Problem:
        """Raises NotProved if the model has no equilibrium to converge to."""
        self._require_provable()
        tables = self.tables
        system = System(
            tables["dynamics"], definitions=tables["definitions"], matrices=tables["matrices"]
        )
        fault = {"start": tables["fault.start"], "dynamics": tables["fault.dynamics"]}
        return Problem(system, name=self.name, equilibrium=tables["equilibrium"], fault=fault)

    def toml(self) -> str:
        self._require_provable()
        lines = [*(f"# {line}" for line in self._legend())]
        lines.append(f"name = {json.dumps(self.name, ensure_ascii=False)}")
        for title, table in self.tables.items():
            lines += ["", f"[{title}]"]
            for key, entry in table.items():
                if title == "matrices":
                    lines += [f"{key} = [", *(f"  [{', '.join(row)}]," for row in entry), "]"]
                else:
                    lines.append(f'{key} = "{entry}"')
        return "\n".join([*lines, ""])

    def _legend(self) -> list[str]:
        model = self.model
        reference = model.plants[model.reference].name
        speed = "1" if model.frequency is Frequency.HELD else f"that of unit {reference}"
        lines = [
            "MODEL_BUS_name is a state or a signal of that device, in per unit on its unit's base.",
            f"Angles are in rad, less that of unit {reference}. A rotor's speed is less {speed}.",
            "The matrices take the units' internal voltages (Ex, Ey), and any inverters' currents",
            "(Ix, Iy), to the buses' voltages (Vx, Vy). Names with _fault hold in the fault.",
            "x' = sat(rate, 240*(low - x), 240*(high - x)) is a limit that does not wind up.",
        ]
        if any(signal.kind == "while" for signal in walk(model.rates)):
            lines.append("A factor sqrt(u)/sqrt(u) ends a proof before a cut-out at u = 0 acts.")
        lost = dict.fromkeys(model.plants[k].name for k in model.owners[~self.live])
        return lines + [f"Clearing cuts unit {name} off; nothing then feels it." for name in lost]

    def _require_provable(self) -> None:
        if self.size > limits.STATES:
            raise InputError(
                f"{self.name}: the model has {self.size} states, and a problem takes at most "
                f"{limits.STATES}; give --simulate-only"
            )
        if self.model.frequency is Frequency.DRIFTS:
            raise NotProved(
                "no governor and no damping holds the frequency, so the grid has no equilibrium to "
                "converge to; add a governor, or give --simulate-only"
            )
        if mode := self.rest.neutral:
            lack = "damps a swing of" if abs(mode.eigenvalue.imag) > 1e-3 else "holds"
            raise NotProved(
                f"nothing {lack} {listed(mode.states)}, so no equilibrium attracts; give that "
                "device some droop or damping, or give --simulate-only"
            )


def rest_after(study: Study, before: Phasors) -> Rest:
    """The stable equilibrium after clearing. Raises NoEquilibrium if none is found."""
    model, after, live = study.model, study.after, study.live
    state = continued(model, before, after, live)
    if state is None:  # Newton's method may cycle among limits, which the dynamics settle
        with np.errstate(all="ignore"):
            end = study.simulation.path(0, tuning.SETTLING_SECONDS)[1][-1]
        if np.isfinite(end).all() and abs(end - model.start)[model.swings].max() < np.pi:
            _require_nominal_speed(study, end)
            state = solved(model, after, end, live)
    if state is None:
        raise NoEquilibrium("no equilibrium was found after the trip")
    _require_nominal_speed(study, state)
    rest = rest_at(model, after, state, live)
    if rest.growing:
        raise NoEquilibrium(f"unstable at rest after the trip: {rest.growing}")
    return rest


def _require_nominal_speed(study: Study, state: Array) -> None:
    """The equations take the speed as near 1, so a balance far from it means nothing."""
    model = study.model
    if any(model.plants[k].has_governor for k in model.owners[study.live]):
        speed = state[model.speeds[0]] if model.frequency is Frequency.HELD else 0
        if abs(speed) > _FARTHEST_SPEED:
            raise NoEquilibrium(
                f"the governors cannot hold the frequency after the trip: it "
                f"{'falls' if speed < 0 else 'rises'} by more than {_FARTHEST_SPEED:.0%}"
            )
