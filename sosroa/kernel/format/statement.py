"""Reading what a certificate says: its system, its functions and their sets."""

import math
from collections.abc import Callable
from fractions import Fraction

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.dynamics.equilibrium import Equilibrium
from sosroa.kernel.dynamics.system import Equations, Rows
from sosroa.kernel.errors import plain
from sosroa.kernel.expr.matrix import MOST_SIDE
from sosroa.kernel.format.entries import Entry, T
from sosroa.kernel.format.networks import read_networks
from sosroa.kernel.theorems.statement import (
    Ball,
    Bernstein,
    Formula,
    Function,
    LaSalle,
    Local,
    Polynomial,
    Region,
    Starts,
    Statement,
)


def read_statement(root: Entry) -> Statement:
    system = read_system(root["system"])
    sets, levels = SetReader(system.states), root["levels"]
    domain = sets.box(root["domain"])
    local = sets.local(root["v2"], levels["gamma3"].rational())
    v1 = root.optional("v1", sets.function)
    outer = gamma1 = None
    if v1 is not None:
        outer = Region(v1, domain, levels["gamma2"].rational())
        gamma1 = levels["gamma1"].rational()
    elif any(levels.table().get(key) is not None for key in ("gamma1", "gamma2")):
        levels.fail("gamma1 or gamma2 is given without a V1")
    rest = root["equilibrium"]
    return Statement(
        name=plain(root["system"]["name"].text(), 200),
        system=system,
        equilibrium=Equilibrium(sets.vector(rest["centre"]), sets.vector(rest["radius"])),
        domain=domain,
        local=local,
        ball=Ball(sets.vector(root["ball_weights"]), levels["eta"].rational()),
        stages=tuple(map(sets.region, root["stages"].items(limits.STAGES))),
        outer=outer,
        gamma1=gamma1,
        starts=root.optional("starts", sets.starts),
    )


def read_system(system: Entry) -> Equations:
    steps = _optional_table(system, "map", "states", Entry.text)
    read_rates = _optional_table if steps else _table
    return Equations(
        read_rates(system, "dynamics", "states", Entry.text),
        _table(system, "parameters", "parameter_order", Entry.text),
        _optional_table(system, "uncertain", "uncertain_order", _ends),
        _optional_table(system, "definitions", "definition_order", Entry.text),
        _optional_table(system, "algebraic", "algebraic_order", Entry.text),
        system.optional("matrices", _matrices),
        map=steps,
        constraints=_optional_table(system, "constraints", "constraint_order", Entry.text),
        networks=system.optional("networks", read_networks),
    )


def _table(system: Entry, key: str, order: str, read: Callable[[Entry], T]) -> dict[str, T]:
    # Objects have no order in JSON, and tools sort their keys; a list gives the order.
    names = [name.text() for name in system[order].items(limits.PARAMETERS)]
    if sorted(names) != sorted(system[key].table()):
        system[order].fail(f"not the names in {system[key].place}")
    return {name: read(system[key][name]) for name in names}


def _optional_table(
    system: Entry, key: str, order: str, read: Callable[[Entry], T]
) -> dict[str, T]:
    return {} if system.table().get(key) is None else _table(system, key, order, read)


def _matrices(node: Entry) -> dict[str, Rows]:
    def texts(row: Entry) -> list[str]:
        return [entry.text() for entry in row.items(MOST_SIDE)]

    return {name: list(map(texts, node[name].items(MOST_SIDE))) for name in node.table()}


def _ends(node: Entry) -> list[str]:
    return [end.text() for end in node.items(2, 2)]


class SetReader:
    """Reads the parts that hold something for each state."""

    def __init__(self, states: tuple[str, ...]) -> None:
        self.states = states

    def vector(self, node: Entry) -> tuple[Fraction, ...]:
        return tuple(node[state].rational() for state in self.states)

    def box(self, node: Entry) -> Box:
        intervals = []
        for state in self.states:
            low, high = (end.rational() for end in node["offsets"][state].items(2, 2))
            if not low < high:
                node["offsets"][state].fail("an empty interval")
            intervals.append((low, high))
        return tuple(intervals)

    def starts(self, node: Entry) -> Starts:
        box, scale = {}, node["scale"].rational()
        for state in node["box"].table():
            low, high = (end.rational() for end in node["box"][state].items(2, 2))
            if state not in self.states or low > high:
                node["box"][state].fail("not an interval of a state")
            box[state] = low, high
        if not 0 <= scale <= 1:
            node["scale"].fail("not between 0 and 1")
        return Starts(box, scale)

    def region(self, node: Entry) -> Region:
        return Region(self.function(node), self.box(node["box"]), node["level"].rational())

    def local(self, node: Entry, gamma3: Fraction) -> Local:
        region = Region(self.function(node), self.box(node["box"]), gamma3)
        core = node.optional("core", self.region)
        return Local(region, core, node.optional("lasalle", self.lasalle))

    def lasalle(self, node: Entry) -> LaSalle:
        return LaSalle(self.function(node), node["ceiling"].rational())

    def function(self, parent: Entry) -> Function:
        node = parent["function"]
        kind = node["kind"].text(("expression", "polynomial", "bernstein"))
        if kind == "expression":
            return Formula(node["text"].text())
        if kind == "bernstein":
            return self.bernstein(node)
        return self.polynomial(node)

    def bernstein(self, node: Entry) -> Bernstein:
        n = len(self.states)
        degrees = node["degrees"].integers(n, n, 0, limits.EXPONENT)
        size = math.prod(degree + 1 for degree in degrees)
        limits.at_most(size, limits.TERMS, f"{node.place}: the number of grid points")
        values = tuple(value.rational() for value in node["values"].items(size, size))
        return Bernstein(self.box(node["box"]), degrees, values)

    def polynomial(self, node: Entry) -> Polynomial:
        generators = tuple(g.text() for g in node["generators"].items(4 * limits.STATES, 1))
        terms: dict[tuple[int, ...], Fraction] = {}
        for term in node["terms"].items(limits.TERMS):
            powers, coefficient = term.items(2, 2)
            key = powers.integers(len(generators), len(generators), 0, limits.EXPONENT)
            terms[key] = terms.get(key, 0) + coefficient.rational()
        return Polynomial(generators, terms)
