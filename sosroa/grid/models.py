"""What a screening asks of a model of the machines, and the classical model's answers."""

from dataclasses import dataclass
from typing import Protocol

from sosroa.grid import swing_simulation
from sosroa.grid.case import Case, disturbance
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
    name = "classical"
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

    def first_failure(self, longest: float, clock: Clock) -> float | None:
        return swing_simulation.first_failure(self.disturbance, longest, clock)
