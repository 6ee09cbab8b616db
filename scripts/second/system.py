"""The system of a file, as functions of the offsets from its equilibrium."""

from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import chain
from typing import Any

from second.algebraic import solve_algebraic
from second.boxes import Box
from second.calculus import derivative
from second.equilibrium import verified_equilibrium
from second.errors import CannotJudge, Malformed, require
from second.expressions import Reading, Scope, read_matrix
from second.fields import field, rational, sized, table
from second.matrices import is_definite
from second.names import PI_SPELLINGS, check_names, pi_is_built_in
from second.polynomials import Poly, poly, symbol, total
from second.symbolic import HALF, PI_SYMBOL


def read_scope(names: list[str], parameters: dict[str, Any], matrices: dict[str, Any]) -> Scope:
    check_names(names)
    constants = dict.fromkeys(PI_SPELLINGS, PI_SYMBOL) if pi_is_built_in(names, parameters) else {}
    scope = Scope(names, constants, {name: read_matrix(name, x) for name, x in matrices.items()})
    for name, text in parameters.items():
        constants[name] = Reading(scope, {}, {}).read(text)
    return scope


class System:
    """The rates, guards and kinks about an equilibrium that has been verified.

    The offsets y0, y1, ... are those of the states, then those of the uncertain parameters.
    """

    def __init__(self, document: dict[str, Any]) -> None:
        system = field(document, "system", dict)
        field(system, "name", str)
        self.version: int = field(document, "version", int)
        self.dynamics = table(system, "dynamics", "states")
        parameters = table(system, "parameters", "parameter_order")
        uncertain = table(system, "uncertain", "uncertain_order", True)
        self.definitions = table(system, "definitions", "definition_order", True)
        self.algebraic = table(system, "algebraic", "algebraic_order", True)
        require(self.dynamics, "there is no state", Malformed)
        matrices = {} if system.get("matrices") is None else field(system, "matrices", dict)
        tables = (self.dynamics, parameters, uncertain, self.definitions, self.algebraic, matrices)
        self.scope = read_scope(list(chain(*tables)), parameters, matrices)
        self.states, self.axes = list(self.dynamics), [*self.dynamics, *uncertain]
        self.offsets = [symbol(f"y{i}") for i in range(len(self.axes))]
        limits = [self.limits(pair) for pair in uncertain.values()]
        self.ranges: Box = tuple(((low - high) / 2, (high - low) / 2) for low, high in limits)
        middles = [poly((low + high) / 2) for low, high in limits]

        equilibrium = field(document, "equilibrium", dict)
        centre, self.radius = self.vector(equilibrium, "centre"), self.vector(equilibrium, "radius")
        self.read_rates([*(self.offsets[i] + c for i, c in enumerate(centre)), *middles])
        origin = [*verified_equilibrium(self.rates, self.guards, centre, self.radius), *middles]
        self.read_rates([x + y for x, y in zip(origin, self.offsets, strict=True)])

    def limits(self, pair: Any) -> tuple[Fraction, Fraction]:
        reading = Reading(self.scope, {}, {})
        low, high = (reading.read(text).rational() for text in sized(pair, 2))
        if low is None or high is None:
            raise CannotJudge("a range whose ends do not simplify to rationals")
        require(low < high, "a range is empty", Malformed)
        return low, high

    def read_rates(self, values: list[Poly]) -> None:
        """Read the system with these values for its axes."""
        self.values = dict(zip(self.axes, values, strict=True))
        reading = self.reading("values")
        self.values = self.values | solve_algebraic(reading, self.algebraic)
        self.rates = [reading.read(text) for text in self.dynamics.values()]
        self.guards, self.kinks = reading.guards, tuple(reading.kinks)

    @cached_property
    def jacobian(self) -> list[list[Poly]]:
        return [[derivative(f, j) for j in range(len(self.states))] for f in self.rates]

    def reading(self, names: str) -> Reading:
        """A new reading of texts like a rate ("values"), or like a generator ("offsets")."""
        require(names in ("values", "offsets"), f"unknown names {names!r}", Malformed)
        if names == "values":
            return Reading(self.scope, self.values, self.definitions)
        offsets = dict(zip(self.axes, self.offsets, strict=True))
        return Reading(self.scope, offsets, {})

    def read_in_proof(self, names: str, text: Any) -> Poly:
        """Before version 3, a proof's `pi` is the number even if the other spelling is declared."""
        reading = self.reading(names)
        if self.version < 3 and "pi" not in self.scope.declared:
            constants = self.scope.constants | {"pi": PI_SYMBOL}
            reading.scope = replace(self.scope, constants=constants)
        return reading.read(text)

    def by_state(self, holder: Any, key: str) -> list[Any]:
        entries = field(holder, key, dict)
        require(set(entries) >= set(self.states), f"{key} lacks a state", Malformed)
        return [entries[state] for state in self.states]

    def vector(self, holder: Any, key: str) -> list[Fraction]:
        return [rational(x) for x in self.by_state(holder, key)]

    def box(self, holder: Any, key: str = "box") -> Box:
        sides = [sized(x, 2) for x in self.by_state(field(holder, key, dict), "offsets")]
        box = tuple((rational(low), rational(high)) for low, high in sides)
        require(all(low < high for low, high in box), "a box is empty", Malformed)
        return box

    def descent(self, v: Poly) -> Poly:
        """-V'. As f(0) = 0 is proved, f's value there is dropped."""
        return -total(derivative(v, i) * f.varying() for i, f in enumerate(self.rates))

    def definite_form(self, v: Poly) -> list[list[Fraction]]:
        """The rational, positive definite P for which V = y^T P y."""
        matrix = [[Fraction(0) for _ in self.states] for _ in self.states]
        states = {f"y{i}" for i in range(len(self.states))}
        for m, c in v:
            require(len(m) == 2 and set(m) <= states, "a function is not y^T P y")
            i, j = int(m[0][1:]), int(m[1][1:])
            matrix[i][j] += c * HALF
            matrix[j][i] += c * HALF
        require(is_definite(matrix), "P is not positive definite")
        return matrix
