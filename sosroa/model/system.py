"""An autonomous ODE x' = f(x), or a map x+ = F(x), with named states."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from sosroa.errors import InputError, plain
from sosroa.kernel.dynamics.system import Equations, constants
from sosroa.kernel.expr.names import normal_name

Table = Mapping[Any, Any]
SECTIONS = (
    "dynamics",
    "parameters",
    "uncertain",
    "definitions",
    "algebraic",
    "matrices",
    "map",
    "constraints",
    "networks",
)


class System(Equations):
    """x' = f(x). `dynamics` maps each state, in order, to its rate: text or a sympy expression.

    For discrete time, give `map` in its place: each state's value one step later. `constraints`
    names inequalities, such as "x^2 + y^2 >= 1", that solutions from the region must keep.

    `parameters` are numbers, or expressions in earlier parameters. `uncertain` gives others a
    range [low, high]. `definitions` name expressions, and `algebraic` maps each of its variables
    to an expression that is zero. `matrices` are lists of rows, or arrays: for one named Y,
    `Y(a, b)[0]` is the first entry of Y times the vector (a, b). A decimal means exactly that
    decimal. Everything is kept as text, in attributes of those names, so a certificate is about
    precisely what it shows.

    `networks` maps a name to the path of an ONNX file, or to layers such as
    `[(W1, b1, "tanh"), (W2, b2)]`, whose floats mean their exact binary values. `net(a, b)` is
    then its output, or `net(a, b)[0]` the first of several.
    """

    def __init__(
        self,
        dynamics: Table | None = None,
        parameters: Table | None = None,
        *,
        uncertain: Table | None = None,
        definitions: Table | None = None,
        algebraic: Table | None = None,
        matrices: Table | None = None,
        map: Table | None = None,
        constraints: Table | None = None,
        networks: Table | None = None,
    ) -> None:
        from sosroa.model.networks import as_network
        from sosroa.model.printing import as_inequality, as_range, as_rows, as_text

        given = dynamics, parameters, uncertain, definitions, algebraic, matrices, map, constraints
        tables = {
            s: _by_name(table, s) for s, table in zip(SECTIONS, (*given, networks), strict=True)
        }
        inequalities = tables.pop("constraints")  # their names are only labels
        names = {name: section for section, table in tables.items() for name in table}
        ranges, arrays = tables.pop("uncertain"), tables.pop("matrices")
        nets = {name: as_network(net, name) for name, net in tables.pop("networks").items()}
        if both := [name for name in ranges if name in tables["parameters"]]:
            raise InputError(
                f"[uncertain] {plain(both[0])}: also under [parameters]; remove it there, since a "
                "parameter has either a value or a range"
            )
        texts: dict[str, Any] = {
            section: {k: as_text(v, f"[{section}] {plain(k)}", names) for k, v in table.items()}
            for section, table in tables.items()
        }
        texts["matrices"] = {name: as_rows(array, name) for name, array in arrays.items()}
        known = constants(texts["parameters"], names, texts["matrices"], nets) if ranges else {}
        texts["uncertain"] = {k: as_range(v, k, known) for k, v in ranges.items()}
        texts["constraints"] = {
            k: as_inequality(v, f"[constraints] {plain(k)}", names) for k, v in inequalities.items()
        }
        super().__init__(**texts, networks=nets)
        _freeze(self)

    def __repr__(self) -> str:
        dynamics, parameters, *others = tables_of(self).items()
        parts = [repr(dynamics[1]), *[repr(parameters[1])] * bool(self.parameters)]
        if self.is_map:
            parts, others = [], [parameters, *others]
        return f"System({', '.join(parts + [f'{k}={table!r}' for k, table in others if table])})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_tables, (tables_of(self),)


def tables_of(system: Equations) -> dict[str, dict[str, Any]]:
    """The keywords that make this system."""
    return {section: dict(getattr(system, section)) for section in SECTIONS}


def with_dynamics(system: Equations, dynamics: Table) -> System:
    """Other rates, in the same parameters, definitions and algebraic variables."""
    return _from_tables(tables_of(system) | {"dynamics": dict(dynamics)})


def with_constraints(system: System, constraints: Table | None) -> System:
    """The system with more constraints."""
    if not (more := _by_name(constraints, "constraints")):
        return system
    for name in more.keys() & system.constraints.keys():
        raise InputError(f"[constraints] {plain(name)}: the system has one of that name; rename it")
    return _from_tables(tables_of(system) | {"constraints": {**system.constraints, **more}})


def as_system(equations: Equations) -> System:
    """The public face of a certificate's equations, without parsing them again."""
    system = object.__new__(System)
    system.__dict__ |= equations.__dict__
    _freeze(system)
    return system


def _from_tables(tables: dict[str, dict[str, Any]]) -> System:
    return System(**tables)


def _freeze(system: System) -> None:
    for section, table in tables_of(system).items():
        setattr(system, section, MappingProxyType(table))


def _by_name(table: Table | None, section: str) -> dict[str, Any]:
    if not isinstance(table, Mapping | None):
        raise InputError(f"[{section}]: not a table; map each name to its expression")
    named: dict[str, Any] = {}
    for key, value in (table or {}).items():
        if (name := normal_name(str(key))) in named:
            raise InputError(f"[{section}] {plain(name)}: given twice; keep one")
        named[name] = value
    return named
