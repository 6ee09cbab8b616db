"""A system's texts, and the vector field that they define."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from flint import fmpq

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.budget import allowance, metered, spend
from sosroa.kernel.errors import InputError, plain
from sosroa.kernel.expr.graph import PI, ZERO, Node, gradients, substitute, symbol, walk
from sosroa.kernel.expr.inequality import parse_inequality
from sosroa.kernel.expr.matrix import MOST_SIDE, Matrix
from sosroa.kernel.expr.names import PI_NAMES, check_name
from sosroa.kernel.expr.network import Network
from sosroa.kernel.expr.parser import FUNCTIONS, Expression, Guard, Meaning, decimal, parse

Texts = Mapping[str, str]
Names = dict[str, Meaning]
Rows = Sequence[Sequence[str]]

# The most names in each table of a system.
_TABLES = {
    "dynamics": limits.STATES,
    "map": limits.STATES,
    "algebraic": limits.STATES,
    "uncertain": limits.UNCERTAIN,
    "parameters": limits.PARAMETERS,
    "definitions": limits.PARAMETERS,
    "matrices": limits.PARAMETERS,
    "networks": limits.STATES,
}


class Equations:
    """x' = f(x, p), with each algebraic variable replaced by its solution.

    For a map x+ = F(x, p), f is the step F - x. So in both an equilibrium is a zero of f.
    """

    def __init__(
        self,
        dynamics: Texts,
        parameters: Texts,
        uncertain: Mapping[str, Sequence[str]],
        definitions: Texts,
        algebraic: Texts,
        matrices: Mapping[str, Rows] | None = None,
        *,
        map: Texts | None = None,
        constraints: Texts | None = None,
        networks: Mapping[str, Network] | None = None,
    ) -> None:
        self.dynamics, self.parameters, self.uncertain = dynamics, parameters, uncertain
        self.definitions, self.algebraic = definitions, algebraic
        self.matrices, self.networks = matrices or {}, networks or {}
        self.has_products = bool(matrices or networks)  # of a matrix and a vector
        self.map, self.constraints = map or {}, constraints or {}
        self.is_map = bool(map)
        self.section = "map" if map else "dynamics"  # the table that has a line for each state
        self.states = tuple(map or dynamics)
        tables = [getattr(self, section) for section in (*_TABLES, "constraints")]
        weights = sum(network.size for network in self.networks.values())
        with metered(allowance(len(str(tables)) + 4 * weights)):
            self.names = self._declared()  # each with its section
            self._parse_names()
            self._parse_equations()
            self._parse_constraints()

    def with_rates(self, dynamics: Texts) -> "Equations":
        """Other rates, read with all the other tables of this system."""
        tables = {section: getattr(self, section) for section in (*_TABLES, "constraints")}
        tables.update(dynamics=dynamics, map={})
        return Equations(**tables)

    def _declared(self) -> dict[str, str]:
        if self.dynamics and self.map:
            raise InputError(
                "[map]: [dynamics] is given too; keep [dynamics] for rates, or [map] for the "
                "state one step later"
            )
        if not self.states:
            raise InputError('[dynamics]: no states; add one line per state, such as x = "-x"')
        homes: dict[str, str] = {}
        for section, limit in _TABLES.items():
            table = getattr(self, section)
            limits.at_most(len(table), limit, f"[{section}]: the number of names")
            for name in table:
                check_name(name, section)
                home = homes.setdefault(name, section)
                if home != section:
                    other = "a state" if home == self.section else f"under [{home}]"
                    raise InputError(f"[{section}] {name}: also {other}; rename one of the two")
        return homes

    def _parse_names(self) -> None:
        """Three nested scopes: the constants, those and the axes, and every name."""
        self.constants = constants(self.parameters, self.names, self.matrices, self.networks)
        # An uncertain parameter is one more axis, after the states.
        self.symbols = tuple(map(symbol, self.states))
        self.axes = (*self.symbols, *map(symbol, self.uncertain))
        self.ranges = tuple(map(self._range, self.uncertain))
        self._offsets = self.constants | _variables(x.value for x in self.axes)
        self._values = self._offsets | _variables(self.algebraic)
        for name in self.definitions:
            self._values[name] = "is not defined yet; move its definition up"
        for name, text in self.definitions.items():
            self._values[name] = parse(text, self._values, f"[definitions] {name}")

    def _parse_equations(self) -> None:
        names = self._values
        equations = {
            symbol(z): parse(text, names, f"[algebraic] {z}") for z, text in self.algebraic.items()
        }
        lines = (self.map or self.dynamics).items()
        rates = [parse(text, names, f"[{self.section}] {x}") for x, text in lines]

        self.solution: dict[Node, Node] = {}
        guards = [guard for equation in equations.values() for guard in equation.guards]
        if equations:
            from sosroa.kernel.dynamics.algebraic import solve

            self.solution, determinant = solve(equations)
            guards.append(determinant)
        guards += [guard for rate in rates for guard in rate.guards]
        kinks = [kink for part in (*equations.values(), *rates) for kink in part.kinks]
        self.guards, self.kinks = self._solved(guards), self._solved(kinks)
        field = substitute([rate.value for rate in rates], self.solution)
        if self.is_map:
            field = [image - x for image, x in zip(field, self.symbols, strict=True)]
        self.field = tuple(field)

    def _parse_constraints(self) -> None:
        """A constraint holds where its `conditions` do: its guards, then each side's excess."""
        limits.at_most(len(self.constraints), limits.STATES, "[constraints]: their number")
        self.conditions: dict[str, tuple[Guard, ...]] = {}
        kinks: list[Guard] = []
        for name, text in self.constraints.items():
            place = f"[constraints] {plain(name)}"
            excesses = parse_inequality(text, self._values, place)
            guards = self._solved([guard for excess in excesses for guard in excess.guards])
            own = self._solved([Guard(excess.value, True, text) for excess in excesses])
            if not all(condition.value.symbols for condition in own):
                raise InputError(
                    f"{place}: it compares constants; give an inequality in the states"
                )
            self.conditions[name] = (*guards, *own)
            kinks += [kink for excess in excesses for kink in excess.kinks]
        self.all_kinks = (*self.kinks, *self._solved(kinks))  # those of f come first

    def _range(self, name: str) -> tuple[Fraction, Fraction]:
        ends = [self.constant(text, f"[uncertain] {name}") for text in self.uncertain[name]]
        are_rational = [end.kind for end in ends] == ["number", "number"]
        if not are_rational or not ends[0].value < ends[1].value:
            raise InputError(f"[uncertain] {name}: not a range; write [low, high], with low < high")
        bits = max(end.value.height_bits() for end in ends)
        limits.at_most(bits, limits.RANGE_BITS, f"[uncertain] {name}: the number of bits in an end")
        low, high = (Fraction(int(end.value.p), int(end.value.q)) for end in ends)
        return low, high

    def _solved(self, guards: Sequence[Guard]) -> tuple[Guard, ...]:
        once = list(dict.fromkeys(guards))
        values = substitute([guard.value for guard in once], self.solution)
        return tuple(replace(g, value=value) for g, value in zip(once, values, strict=True))

    def constant(self, text: str, place: str) -> Node:
        """An expression in the parameters alone."""
        return parse(text, self.constants, place).value

    def expression(self, text: str, place: str, offsets: bool = False) -> Expression:
        """Any expression. In one of `offsets`, only the axes and the parameters may appear."""
        parsed = parse(text, self._offsets if offsets else self._values, place)
        (value,) = substitute([parsed.value], self.solution)
        return Expression(value, self._solved(parsed.guards), varies=parsed.varies)

    def function(self, text: str, place: str, offsets: bool = False) -> Expression:
        """A smooth expression."""
        parsed = self.expression(text, place, offsets)
        if any(node.kind == "abs" and node.symbols for node in walk([parsed.value])):
            raise InputError(f"{place}: it has a kink; give one without abs, min, max and sat")
        return parsed

    @cached_property
    def jacobian(self) -> list[list[Node]]:
        """By the states. Where f has a kink, an enclosure of it holds the slopes of both sides."""
        rows = gradients(self.field, self.symbols)
        return [[row.get(x, ZERO) for x in self.symbols] for row in rows]


def constants(
    parameters: Texts, homes: Texts, matrices: Mapping[str, Rows], networks: Mapping[str, Network]
) -> Names:
    """What a constant may use. `homes` gives the section of every name of the system."""
    advice = "is not a constant; a quantity that depends on it belongs under [definitions]"
    names: Names = dict.fromkeys(homes, advice)
    names |= dict.fromkeys(parameters, "is not defined yet; move it up")
    names |= {name: _matrix(name, rows) for name, rows in matrices.items()}
    for name, network in networks.items():
        if name in FUNCTIONS:
            raise InputError(f"[networks] {name}: also a function; rename the network")
        names[name] = network
    # A declaration such as π = "pi" gives the name no second meaning.
    declared = [name for name in PI_NAMES if name in homes]
    if all(parameters.get(name, "").strip() in PI_NAMES for name in declared):
        names |= dict.fromkeys(declared, Expression(PI))
    for name, text in parameters.items():
        names[name] = parse(text, names, f"[parameters] {plain(name)}")
    return names


def _variables(names: Iterable[str]) -> Names:
    return {name: Expression(symbol(name), varies=True) for name in names}


def _matrix(name: str, rows: Rows) -> Matrix:
    place = f"[matrices] {plain(name)}"
    if name in FUNCTIONS:
        raise InputError(f"{place}: also a function; rename the matrix")
    if not rows or not rows[0]:
        raise InputError(f"{place}: empty; give a list of rows, such as [[1, 2], [3, 4]]")
    limits.at_most(max(len(rows), len(rows[0])), MOST_SIDE, f"{place}: its size")
    entries = []
    for i, row in enumerate(rows):
        if len(row) != len(rows[0]):
            cause = f"{len(row)} entries, where the first row has {len(rows[0])}"
            raise InputError(f"{place}[{i}]: {cause}; make all rows equally long")
        entries.append([_signed(text, f"{place}[{i}][{j}]") for j, text in enumerate(row)])
    return Matrix(name, entries)


def _signed(text: str, place: str) -> fmpq:
    spend(10_000)
    try:
        size = decimal(text.removeprefix("-"))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return fmpq(size.numerator, size.denominator) * (-1 if text.startswith("-") else 1)
