"""What a screening asks of a model of the machines, and the two models' answers."""

from dataclasses import dataclass, replace
from typing import Protocol

from sosroa.grid import swing_simulation
from sosroa.grid.case import Case, ModelName, disturbance
from sosroa.grid.detailed.grid import Grid
from sosroa.grid.events import Contingency
from sosroa.grid.swing import Disturbance
from sosroa.model.problem import Problem
from sosroa.runtime.clock import Clock


class Study(Protocol):
    """One contingency in one model. It is pickled for a worker, which has no access to files."""

    @property
    def size(self) -> int:
        """The number of states."""

    def identity(self) -> object:
        """JSON that differs whenever the problem does. It names the certificate's file."""

    def problem(self) -> Problem: ...

    def reach(self, longest: float) -> float:
        """The longest clearing time for a proof to try, as the problem may hold only so far."""

    def first_failure(self, longest: float, clock: Clock) -> float | None:
        """By simulation, for any number of states; None if no clearing time that is tried fails."""


class Model(Protocol):
    """A case in one model. As text, it is the line above a table or a chart."""

    @property
    def name(self) -> str: ...

    @property
    def assumptions(self) -> str:
        """In a few words, to follow a colon."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What was ignored or assumed."""

    def study(self, contingency: Contingency) -> Study:
        """Raises Islands or NoEquilibrium if there is nothing to return to."""


@dataclass(frozen=True)
class Classical:
    case: Case
    name = ModelName.CLASSICAL.value
    assumptions = "constant voltages behind X'd, loads as impedances, no controls, fixed taps"

    def __str__(self) -> str:
        return str(self.case)

    @property
    def notes(self) -> tuple[str, ...]:
        return self.case.notes

    def study(self, contingency: Contingency) -> Study:
        return _ClassicalStudy(disturbance(self.case, contingency))


@dataclass(frozen=True)
class _ClassicalStudy:
    disturbance: Disturbance

    @property
    def size(self) -> int:
        return self.disturbance.size

    def identity(self) -> object:
        return self.disturbance.tables()

    def problem(self) -> Problem:
        return self.disturbance.problem()

    def reach(self, longest: float) -> float:
        return longest

    def first_failure(self, longest: float, clock: Clock) -> float | None:
        return swing_simulation.first_failure(self.disturbance, longest, clock)


@dataclass(frozen=True)
class Detailed:
    case: Case
    grid: Grid
    breaker: float | None  # a clearing time that each simulation tries
    name = ModelName.DETAILED.value
    assumptions = (
        "the files' machines and controls with their limits, loads as impedances, fixed taps"
    )

    def __str__(self) -> str:
        return str(self.case)

    @property
    def notes(self) -> tuple[str, ...]:
        """Beside a classical case, only those on this model."""
        return self.case.notes if self.case.model == self.name else tuple(self.grid.notes)

    def study(self, contingency: Contingency) -> Study:
        return replace(self.grid.study(contingency), also=self.breaker or 0)


def models_of(case: Case, breaker: float | None = None) -> tuple[Model, Model | None]:
    """The one that the case is about; and beside a classical one the files' own, if it has more."""
    if case._detailed is None:
        return Classical(case), None
    detailed = Detailed(case, case._detailed, breaker)
    return (detailed, None) if case.model == detailed.name else (Classical(case), detailed)
