"""A certificate as a LaTeX document: the theorem, the levels, and every coefficient, exactly."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from math import ceil, floor

from sosroa.certificate.functions import origin_of
from sosroa.certificate.proved import Proved, contents
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.expr.inequality import sides_of
from sosroa.kernel.theorems.statement import Bernstein, Formula, Function, Polynomial
from sosroa.present import tex
from sosroa.present.theorem import rounded

_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath}
\begin{document}
\raggedright"""
_PER_PARAGRAPH = 100  # terms; TeX holds a whole paragraph in memory


def latex_document(certificate: Proved) -> str:
    return "\n".join(_Document(certificate).lines()) + "\n"


class _Document:
    def __init__(self, certificate: Proved) -> None:
        self.statement = statement = contents(certificate).statement
        self.fault, self.system = contents(certificate).fault, statement.system
        self.names = tex.symbols(self.system.names)
        self.states = [self.names[state] for state in self.system.states]
        used = list(self.names.values())
        offset, stage, self.generator, self.sample, self.index = (
            tex.unused(letters, used) for letters in ("yre", "WU", "zus", "cab", "kjm")
        )
        # An axis that is measured from 0 is its own offset.
        radii = (*statement.equilibrium.radius, *[0] * len(self.system.uncertain))
        axes = zip(self.system.axes, origin_of(statement), radii, strict=True)
        self.offsets = {
            x.value: f"{offset}_{{{i}}}" if centre or radius else self.names[x.value]
            for i, (x, centre, radius) in enumerate(axes, 1)
        }
        count = len(statement.stages)
        self.sets = [("V_2", r"\gamma_3", statement.local.region)]
        for k, region in zip(range(1, count + 1), statement.stages, strict=True):
            self.sets.append((f"{stage}_{{{k}}}", tex.number(region.level), region))
        if statement.outer:
            self.sets.append(("V_1", r"\gamma_2", statement.outer))

    def lines(self) -> Iterator[str]:
        yield _PREAMBLE
        name = tex.text(self.statement.name)
        yield rf"\section*{{A region of attraction{': ' * bool(name)}{name}}}"
        yield from self._theorem()
        yield from self._fault()
        yield from self._offsets()
        yield from self._levels()
        yield from self._functions()
        yield r"\end{document}"

    def _math(self, written: str) -> str:
        return tex.expression(written, self.names)

    def _theorem(self) -> Iterator[str]:
        system = self.system
        yield r"\subsection*{Theorem}"
        yield "Consider the map" if system.is_map else "Consider the system"
        yield from _displayed(self._equations())
        if system.uncertain:
            ranges = zip(system.uncertain, system.ranges, strict=True)
            yield "for any constant " + ", ".join(
                rf"${self.names[p]} \in [{tex.number(a)}, {tex.number(b)}]$" for p, (a, b) in ranges
            )
            yield "(the same values hold throughout)."
        yield "Every solution that starts in one of the sets"
        yield from _displayed(
            rf"${function} \le {level}$ with {self._box(region.box)}"
            for function, level, region in self.sets
        )
        goal = "those values' own equilibrium, near" if system.uncertain else "the equilibrium"
        yield f"converges to {goal}"
        yield from _displayed([self._equilibrium()])
        if system.constraints:
            yield f"It keeps, at {'every step' if system.is_map else 'all times'},"
            yield from _displayed(map(self._inequality, system.constraints.values()))
        yield from self._starts()
        yield "The boxes are rounded inwards."

    def _inequality(self, written: str) -> str:
        sides, is_rising = sides_of(written, "a constraint")
        return "$" + (r" \le " if is_rising else r" \ge ").join(map(self._math, sides)) + "$"

    def _starts(self) -> Iterator[str]:
        if (starts := self.statement.starts) is None or not starts.scale:
            return
        yield "The sets together hold the starts"
        yield from _displayed(
            rf"${self.names[x]} \in [{tex.number(low)}, {tex.number(high)}]$"
            for x, (low, high) in starts.box.items()
        )
        if starts.scale < 1:
            yield f"once those are shrunk by ${tex.number(starts.scale)}$ towards the equilibrium."
        if len(starts.box) < len(self.states):
            yield "The other states start as at the equilibrium."

    def _offsets(self) -> Iterator[str]:
        offsets = []
        for x, middle in zip(self.system.axes, origin_of(self.statement), strict=True):
            name, offset = self.names[x.value], self.offsets[x.value]
            if offset != name:
                is_state = x in self.system.symbols
                shift = f"- {{{name}}}^*" if is_state else _signed(-middle)
                offsets.append(f"${offset} = {name} {shift}$")
        if offsets:
            yield f"\nBelow, the offsets are {', '.join(offsets)}."

    def _equations(self) -> Iterator[str]:
        system, names = self.system, self.names
        for state, rate in system.dynamics.items():
            yield f"${{{names[state]}}}' = {self._math(rate)}$"
        for state, image in system.map.items():
            yield f"${{{names[state]}}}^+ = {self._math(image)}$"
        for z, written in system.algebraic.items():
            yield f"with ${names[z]}$ such that $0 = {self._math(written)}$"
        for name, written in {**system.definitions, **system.parameters}.items():
            yield f"where ${names[name]} = {self._math(written)}$"
        for name, network in system.networks.items():
            summary = tex.text(network.summary)
            yield f"where ${names[name]}$ is the stored network {summary}, in real arithmetic"
        for name, rows in system.matrices.items():
            if max(len(rows), len(rows[0])) > 10:  # the most columns that amsmath sets
                yield f"where ${names[name]}$ is the stored matrix of {len(rows)} by {len(rows[0])}"
            else:
                entries = r" \\ ".join(" & ".join(map(self._math, row)) for row in rows)
                yield rf"where ${names[name]} = \begin{{pmatrix}} {entries} \end{{pmatrix}}$"

    def _box(self, box: Box) -> str:
        at, sides = self.statement.equilibrium, []
        for state, x, r, (a, b) in zip(self.states, at.centre, at.radius, box, strict=True):
            low, high = rounded(x + r + a, a, 6, ceil), rounded(x - r + b, b, 6, floor)
            sides.append(rf"${state} \in [{tex.decimal(low)}, {tex.decimal(high)}]$")
        return ", ".join(sides)

    def _equilibrium(self) -> str:
        at, parts = self.statement.equilibrium, []
        rows = zip(self.states, at.centre, at.radius, self.statement.ball.box, strict=True)
        for state, x, radius, (_, reach) in rows:
            near = tex.decimal(rounded(x, max(reach, 10**21 * radius), 20, round))
            value = rf"\approx {near}" if radius else f"= {tex.number(x)}"
            parts.append(f"${{{state}}}^* {value}$")
        return ", ".join(parts) + "."

    def _fault(self) -> Iterator[str]:
        if not (fault := self.fault):
            return
        time = tex.number(fault.clearing_time)
        yield f"\nFor every clearing time in $[0, {time}]$, the solution from"
        yield from _displayed(
            f"${self.names[x]} = {self._math(v)}$" for x, v in fault.start.items()
        )
        yield "that follows the fault's dynamics"
        rates = fault.system.dynamics.items()
        yield from _displayed(f"${{{self.names[x]}}}' = {self._math(rate)}$" for x, rate in rates)
        yield "until then, and the system above afterwards, converges to that equilibrium."

    def _levels(self) -> Iterator[str]:
        s = self.statement
        squares = " + ".join(
            f"({self.offsets[state]}/{tex.number(weight)})^2"
            for state, weight in zip(self.system.states, s.ball.weights, strict=True)
        )
        rows = [
            (r"\gamma_3", s.local.region.level, r"the set $V_2 \le \gamma_3$ is invariant"),
            (r"\eta", s.ball.eta, rf"that set holds the ball ${squares} \le \eta^2$"),
        ]
        if s.outer is not None and s.gamma1 is not None:
            rows += [
                (r"\gamma_1", s.gamma1, r"the set $V_1 \le \gamma_1$ lies in the ball"),
                (
                    r"\gamma_2",
                    s.outer.level,
                    r"the set $V_1 \le \gamma_2$ flows into that of $V_2$",
                ),
            ]
        yield r"\subsection*{Levels}"
        yield from _displayed(
            f"${name} = {tex.number(x)}$: {meaning}." for name, x, meaning in rows
        )
        yield "Each set is taken within its own box."

    def _functions(self) -> Iterator[str]:
        yield r"\subsection*{Functions}"
        yield "The coefficients are exact. The theorem need not hold for rounded ones."
        for name, _, region in self.sets:
            yield rf"\subsubsection*{{The function ${name}$}}"
            yield from self._function(name, region.function)

    def _function(self, name: str, function: Function) -> Iterator[str]:
        if isinstance(function, Formula):
            return _displayed([f"${name} = {self._math(function.text)}$"])
        if isinstance(function, Bernstein):
            return self._bernstein(name, function)
        return self._polynomial(name, function)

    def _polynomial(self, name: str, function: Polynomial) -> Iterator[str]:
        symbols, definitions = [], []
        for j, written in enumerate(function.generators, 1):
            symbols.append(self.offsets.get(written) or f"{self.generator}_{{{j}}}")
            if written not in self.offsets:
                value = tex.expression(written, self.names | self.offsets)
                definitions.append(f"${symbols[-1]} = {value}$")
        terms = []
        for powers in sorted(function.terms, key=lambda e: (sum(e), [-k for k in e])):
            factors = zip(symbols, powers, strict=True)
            monomial = "".join(rf"\,{{{x}}}" + f"^{{{k}}}" * (k > 1) for x, k in factors if k)
            terms.append(f"${{}}{_signed(function.terms[powers])}{monomial}$")
        first = terms[0].removeprefix("${}").removeprefix("+ ") if terms else "0$"
        yield from _displayed(_paragraphs([f"${name} = {first}", *terms[1:]]))
        if definitions:
            yield "where"
            yield from _displayed(definitions)

    def _bernstein(self, name: str, function: Bernstein) -> Iterator[str]:
        k, z, factors, definitions = self.index, self.generator, [], []
        rows = zip(self.system.states, function.degrees, function.box, strict=True)
        for j, (state, degree, (low, high)) in enumerate(rows, 1):
            t, power = f"{z}_{{{j}}}", f"{k}_{{{j}}}"
            factors.append(
                rf"\binom{{{degree}}}{{{power}}} {t}^{{{power}}} (1 - {t})^{{{degree} - {power}}}"
            )
            definitions.append(
                f"${t} = ({self.offsets[state]} {_signed(-low)})/{tex.number(high - low)}$"
            )
        product = r" \allowbreak ".join(factors)
        yield from _displayed([rf"${name} = \sum_{{{k}}} {self.sample}_{{{k}}} {product}$"])
        yield "where"
        yield from _displayed(definitions)
        yield f"and the ${self.sample}_{{{k}}}$ are, with the last index running fastest from 0,"
        yield from _displayed(_paragraphs([f"${tex.number(c)}$," for c in function.values]))


def _signed(value: Fraction) -> str:
    return f"{'-' if value < 0 else '+'} {tex.number(abs(value))}"


def _paragraphs(items: Sequence[str]) -> Iterator[str]:
    for k in range(0, len(items), _PER_PARAGRAPH):
        yield "\n".join(items[k : k + _PER_PARAGRAPH])


def _displayed(paragraphs: Iterable[str]) -> Iterator[str]:
    """Set apart, but as text, so that a long formula breaks over lines and pages."""
    yield r"\begin{quote}\raggedright"
    yield "\n\n".join(paragraphs)
    yield r"\end{quote}"
