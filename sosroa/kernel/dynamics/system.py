"""A system's texts, and the vector field that they define."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.budget import allowance, metered
from sosroa.kernel.errors import InputError, plain
from sosroa.kernel.expr.graph import ZERO, Node, gradients, substitute, symbol, walk
from sosroa.kernel.expr.parser import Expression, Guard, normal_name, parse

Texts = Mapping[str, str]
Names = dict[str, Expression | str]  # a name that may not be used maps to the reason why


class Equations:
    """x' = f(x, p), with each algebraic variable replaced by its solution."""

    def __init__(
        self,
        dynamics: Texts,
        parameters: Texts,
        uncertain: Mapping[str, Sequence[str]],
        definitions: Texts,
        algebraic: Texts,
    ) -> None:
        self.dynamics, self.parameters, self.uncertain = dynamics, parameters, uncertain
        self.definitions, self.algebraic = definitions, algebraic
        self.states = tuple(dynamics)
        tables = dynamics, parameters, uncertain, definitions, algebraic
        with metered(allowance(len(str(tables)))):
            self._check_names()
            self._parse()

    def _check_names(self) -> None:
        if not self.dynamics:
            raise InputError('[dynamics]: no states; add one line per state, such as x = "-x"')
        most = {"dynamics": limits.STATES, "algebraic": limits.STATES}
        most |= {"uncertain": limits.UNCERTAIN}
        most |= dict.fromkeys(("parameters", "definitions"), limits.PARAMETERS)
        self.names: dict[str, str] = {}  # each with its section
        for section, limit in most.items():
            limits.at_most(len(getattr(self, section)), limit, f"[{section}]: the number of names")
            for name in getattr(self, section):
                if not name.isidentifier() or len(name) > 80 or name != normal_name(name):
                    raise InputError(
                        f'[{section}] "{plain(name)}": not a name; use up to 80 letters, digits '
                        "and _, starting with a letter"
                    )
                if (home := self.names.setdefault(name, section)) != section:
                    other = "a state" if home == "dynamics" else f"under [{home}]"
                    raise InputError(f"[{section}] {name}: also {other}; rename one of the two")

    def _parse(self) -> None:
        self.constants = constants(self.parameters, self.names)
        # An uncertain parameter is one more axis, after the states.
        self.symbols = tuple(map(symbol, self.states))
        self.axes = (*self.symbols, *map(symbol, self.uncertain))
        self.ranges = tuple(map(self._range, self.uncertain))
        self._offsets = self.constants | {x.value: Expression(x, varies=True) for x in self.axes}
        unknowns = [symbol(name) for name in self.algebraic]
        names = self._values = self._offsets | {
            z.value: Expression(z, varies=True) for z in unknowns
        }
        names |= dict.fromkeys(self.definitions, "is not defined yet; move its definition up")
        for name, text in self.definitions.items():
            names[name] = parse(text, names, f"[definitions] {name}")
        equations = [parse(text, names, f"[algebraic] {z}") for z, text in self.algebraic.items()]
        rates = [parse(text, names, f"[dynamics] {x}") for x, text in self.dynamics.items()]

        self.solution: dict[Node, Node] = {}
        guards = [guard for equation in equations for guard in equation.guards]
        if equations:
            from sosroa.kernel.dynamics.algebraic import solve

            self.solution, determinant = solve(dict(zip(unknowns, equations, strict=True)))
            guards.append(determinant)
        self.guards = self._solved([*guards, *(g for rate in rates for g in rate.guards)])
        self.kinks = self._solved([kink for part in (*equations, *rates) for kink in part.kinks])
        self.field = tuple(substitute([rate.value for rate in rates], self.solution))

    def _range(self, name: str) -> tuple[Fraction, Fraction]:
        ends = [self.constant(text, f"[uncertain] {name}") for text in self.uncertain[name]]
        if [end.kind for end in ends] != ["number"] * 2 or not ends[0].value < ends[1].value:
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


def constants(parameters: Texts, homes: Texts) -> Names:
    """The parameters' values. `homes` gives the section of every name of the system."""
    advice = "is not a constant; a quantity that depends on it belongs under [definitions]"
    # Until its own turn, a parameter named pi does not hide the number.
    names: Names = {name: advice for name in homes if name not in ("pi", "π")}
    names |= {name: "is not defined yet; move it up" for name in parameters if name in names}
    for name, text in parameters.items():
        names[name] = parse(text, names, f"[parameters] {plain(name)}")
    return dict.fromkeys(homes, advice) | names
