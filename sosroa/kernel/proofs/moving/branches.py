"""A vector field on one side of each of its kinks.

Given a sign s for each kink u, |u| is written s u + w. That makes the field a smooth function of
the states and of the *overshoots* w. It is the true field where each w is 2 max(0, -s u).
"""

from functools import cached_property, lru_cache

from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.expr.graph import Node, call, derivative_of, lowered, substitute, symbol, walk
from sosroa.kernel.proofs.moving.tangents import Tangents
from sosroa.kernel.proofs.tube.floats import Forms
from sosroa.kernel.proofs.tube.program import Program

Signs = tuple[int, ...]  # 1 or -1 for each kink


class Sides:
    """A system with nothing uncertain, and its branches."""

    def __init__(self, system: Equations) -> None:
        self.system, self.n = system, len(system.states)
        roots = lowered([*system.field, *(guard.value for guard in system.guards)])
        kinks = lowered([kink.value for kink in system.kinks])
        self.overshoots = [symbol(f"overshoot {k}") for k in range(len(kinks))]
        # Each |u| becomes a symbol, here and within the other kinks. If the same u is written
        # twice, the first stands for both.
        names = {x: x for x in system.symbols}
        calls = [call("abs", kink) for kink in kinks]
        for size, overshoot in zip(calls, self.overshoots, strict=True):
            if size.symbols:
                names.setdefault(size, overshoot)
        places = {node: place for place, node in enumerate(walk(calls))}
        self._inner_first = sorted(range(len(calls)), key=lambda k: places[calls[k]])
        self._roots, self._kinks = substitute(roots, names), substitute(kinks, names)
        self.branch = lru_cache(maxsize=64)(self._branch)

    def _branch(self, signs: Signs) -> "Branch":
        sizes: dict[Node, Node] = {}
        margins = list(self._kinks)
        for k in self._inner_first:
            margins[k] = substitute([self._kinks[k]], sizes)[0] * signs[k]
            sizes[self.overshoots[k]] = margins[k] + self.overshoots[k]
        return Branch(self, substitute(self._roots, sizes), margins)


class Branch:
    """The inputs are the states, and then the overshoots.

    `rates` is f, `margins` are the s u of the kinks, and `guards` the system's. `layers` make the
    atoms that the rates need, and `slopes` holds each one's derivative by its argument.
    """

    def __init__(self, sides: Sides, roots: list[Node], margins: list[Node]) -> None:
        self.n, self.kinks = sides.n, len(margins)
        self.positive = [guard.positive for guard in sides.system.guards]
        program = Program([*sides.system.symbols, *sides.overshoots])
        self.rates = Forms(program.forms(roots[: self.n]))
        self.margins = Forms(program.forms(margins))
        self.layers, needed = program.layers(), program.count
        self.slopes: list[Forms | None] = []
        for kind, own, _ in self.layers:
            nodes = [_derivative(*program.calls[atom]) for atom in own if kind != "same"]
            self.slopes.append(Forms(program.forms(nodes)) if nodes else None)
        self.guards = Forms(program.forms(roots[self.n :]))
        self.all_layers = self.layers + program.layers(needed)
        self.count = program.count

    @cached_property
    def tangents(self) -> Tangents:
        return Tangents(self.n, self.count, self.layers, self.slopes, self.rates)


def _derivative(kind: str, x: Node) -> Node:
    if kind == "inverse":
        return -(x**-2)
    return derivative_of(kind, x)
