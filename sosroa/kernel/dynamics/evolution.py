"""How the state moves under f. Claims ask this, and do not themselves assume a flow."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Protocol

from flint import arb_mat

from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.arithmetic.polynomial import Poly
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.expr.graph import Node, gradients, substitute, total

# Gives f(x* + y) - f(x*) as polynomials. That may be dear, so it is called only where needed.
Field = Callable[[], Sequence[Poly]]


class Composite(Protocol):
    """A function V = outer(g_1, ..., g_m) of the states."""

    outer: Poly
    nodes: list[Node]  # the g

    @property
    def value(self) -> Poly:
        """V as a polynomial."""

    @property
    def inner(self) -> Mapping[int, Poly]:
        """The g as polynomials."""

    def convert(self, node: Node) -> Poly:
        """The polynomial of any expression whose names mean what they do in the g."""

    def after_step(self, poly: Poly) -> Poly:
        """`poly` at y + f(y)."""


@dataclass(frozen=True)
class Wall:
    """No solution leaves the box by this side from a point of `box` where `holds` is positive."""

    state: str
    side: str  # low or high
    box: Box
    holds: Callable[[], Poly]


class Dynamics(ABC):
    def __init__(self, system: Equations) -> None:
        self.system = system

    @abstractmethod
    def change(self, function: Composite, field: Field) -> Poly:
        """The change of V, which is negative where V falls along solutions."""

    @abstractmethod
    def exact_change(self, function: Node) -> Node:
        """The same as an expression, in which terms may cancel exactly."""

    @abstractmethod
    def walls(self, box: Box, field: Field) -> Iterator[Wall]:
        """The conditions that keep solutions in a box of offsets."""

    @abstractmethod
    def contraction(self, form: arb_mat, jacobian: arb_mat) -> arb_mat:
        """A matrix that is positive definite if the norm of `form` between solutions falls."""


class ContinuousFlow(Dynamics):
    """x' = f(x)."""

    def change(self, function: Composite, field: Field) -> Poly:
        """V', by the chain rule."""
        rates = dict(zip(self.system.symbols, field(), strict=True))

        def through(j: int, slopes: Mapping[Node, Node]) -> Poly:
            rate = Poly.sum(function.convert(slope) * rates[x] for x, slope in slopes.items())
            return function.outer.derivative(j).compose(function.inner) * rate

        rows = gradients(function.nodes, self.system.symbols)
        return Poly.sum(through(j, slopes) for j, slopes in enumerate(rows))

    def exact_change(self, function: Node) -> Node:
        rates = dict(zip(self.system.symbols, self.system.field, strict=True))
        (slopes,) = gradients([function], rates)
        return total((slope * rates[x], 1) for x, slope in slopes.items())

    def walls(self, box: Box, field: Field) -> Iterator[Wall]:
        """A solution leaves only through a face, and not where f points strictly inward."""

        def inward(axis: int, sign: int) -> Poly:
            return field()[axis] * sign

        for i, state in enumerate(self.system.states):
            low, high = box[i]
            for side, end, sign in (("low", low, 1), ("high", high, -1)):
                face = (*box[:i], (end, end), *box[i + 1 :])
                yield Wall(state, side, face, partial(inward, i, sign))

    def contraction(self, form: arb_mat, jacobian: arb_mat) -> arb_mat:
        """-(P J + J^T P)."""
        product = form * jacobian
        return -product - product.transpose()


class DiscreteMap(Dynamics):
    """x+ = x + f(x). docs/soundness/maps.md holds its theorem."""

    def change(self, function: Composite, field: Field) -> Poly:
        """V(x+) - V(x), which is exactly zero at the equilibrium."""
        return (function.after_step(function.value) - function.value).without_constant()

    def exact_change(self, function: Node) -> Node:
        pairs = zip(self.system.symbols, self.system.field, strict=True)
        return substitute([function], {x: x + step for x, step in pairs})[0] - function

    def walls(self, box: Box, field: Field) -> Iterator[Wall]:
        """A step may cross a face from any point, so every point must land on its inner side."""

        def room(axis: int, end: Fraction, sign: int) -> Poly:
            return (Poly.variable(axis) + field()[axis] - end) * sign

        for i, state in enumerate(self.system.states):
            for side, end, sign in (("low", box[i][0], 1), ("high", box[i][1], -1)):
                yield Wall(state, side, box, partial(room, i, end, sign))

    def contraction(self, form: arb_mat, jacobian: arb_mat) -> arb_mat:
        """P - A^T P A, where A = I + J is the Jacobian of the map itself."""
        slopes = arb_mat(jacobian)
        for i in range(slopes.nrows()):
            slopes[i, i] += 1
        return form - slopes.transpose() * form * slopes


def dynamics_of(system: Equations) -> Dynamics:
    return DiscreteMap(system) if system.is_map else ContinuousFlow(system)
