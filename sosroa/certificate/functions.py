"""A certificate's functions as its user wants them: in their coordinates, as numbers and sympy."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sosroa.certificate import floating
from sosroa.errors import InputError, plain
from sosroa.kernel.arithmetic.balls import precision, rational
from sosroa.kernel.arithmetic.polynomial import Poly, exponents_of
from sosroa.kernel.expr.graph import ZERO, Node, gradients, lowered, substitute
from sosroa.kernel.format.contents import Contents
from sosroa.kernel.theorems.statement import Formula, Region, Statement
from sosroa.model.box import even
from sosroa.model.numeric import Array, vectorise

if TYPE_CHECKING:
    import sympy

_MOST_POWER = 6  # above this degree, sums of powers lose digits that Chebyshev series keep
_CURVED_DEGREE = 16  # of the series in a parameter on which V is no polynomial


def origin_of(statement: Statement) -> list[Fraction]:
    """What offsets are measured from: the stored centre, and the middle of each range."""
    return [*statement.equilibrium.centre, *((a + b) / 2 for a, b in statement.system.ranges)]


def float_below(value: Fraction) -> float:
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


@dataclass(frozen=True)
class Recipe:
    """What a `floating.Function` is made from. The nodes are functions of x - origin."""

    origin: list[tuple[float, float]]  # each as two floats, as one is too coarse for a narrow box
    generators: list[Node]
    slopes: list[list[Node]]
    fields: dict[str, Any]  # all the others


class ProvedFunction:
    """V1, V2 or a stage. Every point of `box` at which it is below `level` is in the region.

    Call it on rows of points for its values, which are floats and so no proof. With uncertain
    parameters a row may go on with their values; if it does not, the value bounds V for them all.
    """

    def __init__(self, contents: Contents, region: Region, name: str) -> None:
        self._statement, self._region, self._name = contents.statement, region, name
        self._theory = contents.theory

    @property
    def level(self) -> float:
        """The proved level, rounded down."""
        return float_below(self._region.level)

    @property
    def box(self) -> dict[str, tuple[float, float]]:
        """The box of its set by state, rounded inwards."""
        states, at = self._statement.system.states, self._statement.equilibrium
        rows = zip(states, at.centre, at.radius, self._region.box, strict=True)
        return {
            state: (-float_below(-(x + r + low)), float_below(x - r + high))
            for state, x, r, (low, high) in rows
        }

    def __call__(self, points: ArrayLike | dict[str, Any]) -> Any:
        """N values for N rows, or one for one point or a dict by name."""
        return self._floats(self._rows(points))

    def gradient(self, points: ArrayLike | dict[str, Any]) -> Array:
        """By the states: shape (N, n) for N rows, or (n,) for one point."""
        return np.asarray(self._floats.gradient(self._rows(points)))

    @cached_property
    def expression(self) -> "sympy.Expr":
        """Exact, with the stored centre for the equilibrium. A polynomial is multiplied out."""
        from sosroa.model.monomials import multiplied_out
        from sosroa.model.symbolic import to_sympy

        function, axes = self._region.function, self._statement.system.axes
        with precision():
            lyapunov = self._theory.of(function)
            nodes = lyapunov.nodes
            if not isinstance(function, Formula):
                pairs = zip(axes, origin_of(self._statement), strict=True)
                nodes = substitute(nodes, {x: x - centre for x, centre in pairs})
            elif self._theory.recast.atoms_in([lyapunov.value]):
                return to_sympy(nodes[0])
            return multiplied_out(lyapunov.outer, nodes)

    def __repr__(self) -> str:
        states = ", ".join(self._statement.system.states)
        return f"<{self._name}({plain(states, 200)}), proved up to the level {self.level}>"

    def _rows(self, points: Any) -> Array:
        system = self._statement.system
        choices = list(system.states), [*system.states, *system.uncertain]
        remedy = f"give one row per point, with a column for {plain(', '.join(choices[0]), 200)}"
        if system.uncertain:
            remedy += f", and if you like for {plain(', '.join(system.uncertain), 200)}"
        if isinstance(points, dict):
            names = next((names for names in choices if points.keys() == set(names)), None)
            if names is None or any(map(np.ndim, points.values())):
                raise InputError(f"points: a dict is one point, with just those names; {remedy}")
            points = [points[name] for name in names]
        try:
            if np.iscomplexobj(points):
                raise TypeError
            rows = np.asarray(points, float)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"points: not an array of real numbers; {remedy}") from None
        if rows.shape == (0,):
            return rows.reshape(0, len(system.states))
        if rows.ndim == 0 or rows.shape[-1] not in map(len, choices):
            raise InputError(f"points: the shape is {rows.shape}; {remedy}")
        return rows

    @cached_property
    def _floats(self) -> floating.Function:
        recipe, axes = recipe_of(self), self._statement.system.axes
        coarse, fine = np.array(recipe.origin).T[:, :, None]
        values = vectorise(recipe.generators, axes)
        slopes = vectorise([slope for row in recipe.slopes for slope in row], axes)
        return floating.Function(
            generators=lambda x: values(x - coarse - fine),
            slopes=lambda x: np.split(slopes(x - coarse - fine), len(recipe.generators)),
            **recipe.fields,
        )


def recipe_of(function: ProvedFunction) -> Recipe:
    statement, region, theory = function._statement, function._region, function._theory
    system, origin = statement.system, origin_of(statement)
    if isinstance(region.function, Formula):
        origin = [Fraction()] * len(origin)
    with precision():
        lyapunov = theory.of(region.function)
        outer, nodes = lyapunov.outer, lowered(lyapunov.nodes)
        is_chebyshev = outer.degree() > _MOST_POWER
        if is_chebyshev:
            samples = vectorise(nodes, system.axes)(even(region.box + theory.ranges, 1000))
            outer, nodes = _in_chebyshev(outer, nodes, samples)
        rows = gradients(nodes, system.symbols)
        curved = theory.recast.curved_states([lyapunov.value])
        parameters = range(len(system.states), len(system.axes))
        degrees = [lyapunov.value.degree(i) + _CURVED_DEGREE * (i in curved) for i in parameters]
    terms = {exponents_of(key, len(nodes)): float(c) for key, c in outer.terms.items()}
    ranges = zip(system.uncertain, system.ranges, strict=True)
    fields = {
        "level": function.level,
        "box": function.box,
        "ranges": {name: (float(low), float(high)) for name, (low, high) in ranges},
        "range_degrees": degrees,
        "is_chebyshev": is_chebyshev,
        "terms": dict(sorted(terms.items())) or {(0,) * len(nodes): 0.0},
    }
    slopes = [[row.get(x, ZERO) for x in system.symbols] for row in rows]
    pairs = [(float(x), float(x - Fraction(float(x)))) for x in origin]
    return Recipe(pairs, nodes, slopes, fields)


def _in_chebyshev(outer: Poly, nodes: list[Node], samples: Array) -> tuple[Poly, list[Node]]:
    """The same function, exactly, of generators that are scaled to about [-1, 1]."""
    spans, scaled = [], []
    for node, values in zip(nodes, samples, strict=True):
        unit = Fraction(2) ** (math.frexp(np.ptp(values))[1] - 8)
        low = math.floor(Fraction(values.min()) / unit) * unit
        high = (math.floor(Fraction(values.max()) / unit) + 1) * unit
        spans.append((low, high))
        scaled.append((node - (low + high) / 2) * rational(2 / (high - low)))
    return outer.in_chebyshev(spans), scaled
