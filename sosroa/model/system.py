"""An autonomous ODE x' = f(x) with named states."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import sympy

from sosroa.errors import InputError, plain
from sosroa.kernel import limits
from sosroa.kernel.parser import Expression, normal_name, parse
from sosroa.model.printing import as_text


class System:
    """x' = f(x). `dynamics` maps each state, in order, to its rate: text or a sympy expression.

    `parameters` are numbers, or expressions in earlier parameters. A decimal means exactly that
    decimal. Everything is kept as text, so a certificate is about precisely what it shows.
    """

    def __init__(
        self, dynamics: Mapping[Any, Any], parameters: Mapping[Any, Any] | None = None
    ) -> None:
        given = _by_name({} if parameters is None else parameters, "parameters")
        rates = _by_name(dynamics, "dynamics")
        if not rates:
            raise InputError('[dynamics]: no states; add one line per state, such as x = "-x"')
        limits.at_most(len(rates), limits.STATES, "[dynamics]: the number of states")
        limits.at_most(len(given), limits.PARAMETERS, "[parameters]: the number of parameters")
        for name in given.keys() & rates.keys():
            raise InputError(f"[parameters] {plain(name)}: also a state; rename one of the two")
        names = [*given, *rates]
        self._parameters = {k: as_text(v, f"[parameters] {k}", names) for k, v in given.items()}
        self._dynamics = {k: as_text(v, f"[dynamics] {k}", names) for k, v in rates.items()}

        self._constants: dict[str, Expression] = {}
        for name, text in self._parameters.items():
            self._constants[name] = parse(text, self._constants, f"[parameters] {plain(name)}")
        self._symbols = tuple(sympy.Symbol(name) for name in rates)
        self._names = self._constants | {s.name: Expression(s) for s in self._symbols}
        self._field = tuple(
            parse(text, self._names, f"[dynamics] {plain(name)}")
            for name, text in self._dynamics.items()
        )

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states, in the order used everywhere."""
        return tuple(self._dynamics)

    @property
    def dynamics(self) -> Mapping[str, str]:
        """The rate of each state, as text."""
        return MappingProxyType(self._dynamics)

    @property
    def parameters(self) -> Mapping[str, str]:
        """The value of each parameter, as text."""
        return MappingProxyType(self._parameters)

    def __repr__(self) -> str:
        tail = f", {self._parameters!r}" if self._parameters else ""
        return f"System({self._dynamics!r}{tail})"

    def __reduce__(self) -> tuple[type["System"], tuple[dict[str, str], dict[str, str]]]:
        return System, (self._dynamics, self._parameters)


# The sympy side of a system is reached through functions, to keep it out of the public class.


def symbols_of(system: System) -> tuple[sympy.Symbol, ...]:
    return system._symbols


def field_of(system: System) -> tuple[Expression, ...]:
    return system._field


def parse_in(system: System, text: str, place: str) -> Expression:
    """An expression in the system's states and parameters."""
    return parse(text, system._names, place)


def parse_constant(system: System, text: str, place: str) -> sympy.Expr:
    """An expression in the system's parameters alone."""
    return parse(text, system._constants, place).value


def _by_name(table: Mapping[Any, Any], section: str) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f"[{section}]: not a table; map each name to its expression")
    named: dict[str, Any] = {}
    for key, value in table.items():
        name = normal_name(str(key))
        if not name.isidentifier() or len(name) > 80:
            raise InputError(
                f'[{section}] "{plain(name)}": not a name; use up to 80 letters, digits and _, '
                "starting with a letter"
            )
        if name in named:
            raise InputError(f"[{section}] {name}: given twice; keep one")
        named[name] = value
    return named
