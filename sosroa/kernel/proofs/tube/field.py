"""A vector field and its Jacobian at many points at once, in floats, with error bounds.

An atom is 1, a state, or a function of a quadratic form in earlier atoms, and every entry of f and
of its Jacobian is such a form. So a network of machines costs one sine and one cosine per machine,
and a few matrix products. |x| is s x, where the atom s is a sign.
"""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from flint import arb, fmpq

from sosroa.kernel.arithmetic.balls import rational
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Array, upward
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.expr.enclosure import enclose
from sosroa.kernel.expr.graph import ZERO, Node, factors_of, lowered, terms_of, walk
from sosroa.kernel.proofs.tube.floats import Atoms, Form, Forms, slope_bounds, values_of

Span = tuple[Fraction, Fraction]


class Field:
    """`rates` is f, and `slopes` the entries of its Jacobian at `places`; the others are zero.

    Every bound holds for all values of the uncertain parameters in `ranges`.
    """

    def __init__(self, system: Equations, ranges: Sequence[Span] = ()) -> None:
        self.n = n = len(system.states)
        self._atoms: dict[Any, tuple[int, str, Form]] = {}
        known = self._known = {x: {(0, i): fmpq(1)} for i, x in enumerate(system.symbols, 1)}
        for p, (low, high) in zip(system.axes[n:], ranges, strict=True):
            spread = _sum([(self._atom("range", {}), rational((high - low) / 2))])
            known[p] = {(0, 0): rational((low + high) / 2)} | spread
        rows = enumerate(system.jacobian)
        slopes = {(i, j): e for i, row in rows for j, e in enumerate(row) if e is not ZERO}
        roots = [*system.field, *slopes.values(), *(guard.value for guard in system.guards)]
        sums = lowered(roots) if system.matrices else roots
        for node in walk(sums, lambda node: node.symbols):
            known[node] = known.get(node) or self._form(node)
        known |= {root: known[plain] for root, plain in zip(roots, sums, strict=True)}
        for guard in system.guards:  # this atom is finite only where the guard holds
            self._apply("sqrt" if guard.positive else "inverse", guard.value)
        self.rates = Forms([known[rate] for rate in system.field])
        self.slopes = Forms([known[entry] for entry in slopes.values()])
        self.places = tuple(np.array(list(slopes), int).reshape(-1, 2).T)

        depths, layers = [0] * (n + 1), defaultdict[tuple[int, str], dict[int, Form]](dict)
        for atom, kind, form in self._atoms.values():
            depths.append(1 + max((depths[a] for pair in form for a in pair), default=0))
            layers[depths[-1], kind][atom] = form
        self.count = len(depths)
        self.layers = [
            (kind, np.array(list(atoms)), Forms(list(atoms.values())))
            for (_, kind), atoms in sorted(layers.items())
        ]

    def _form(self, node: Node) -> Form:
        if not node.symbols:
            return {(0, 0): enclose(node, {})}
        if node.kind == "sum":
            return _sum([(self._known.get(part, _ONE), c) for part, c in terms_of(node)])
        if node.kind == "product":
            factors = []
            for part, k in factors_of(node):
                factors += [self._known[part] if k > 0 else self._apply("inverse", part)] * abs(k)
            return reduce(self._times, factors)
        if node.kind == "abs":
            return self._times(self._apply("sign", node.parts[0]), self._known[node.parts[0]])
        return self._apply(node.kind, node.parts[0])

    def _apply(self, kind: str, node: Node) -> Form:
        form = self._known[node]
        angles = {b: c for (a, b), c in form.items() if a == 0 < b <= self.n and type(c) is fmpq}
        if kind not in ("sin", "cos") or not len(form.keys() - {(0, 0)}) == len(angles) <= 2:
            return self._atom(kind, form, node)
        phase = arb(form.get((0, 0), 0))
        cos, sin = {(0, 0): phase.cos()}, ({} if phase == 0 else {(0, 0): phase.sin()})
        for state, c in angles.items():  # the addition formulas
            x, y = (self._atom(k, {(0, state): abs(c)}, (state, abs(c))) for k in ("cos", "sin"))
            cos, sin = (
                _sum([(_product(cos, x), 1), (_product(sin, y), -1 if c > 0 else 1)]),
                _sum([(_product(sin, x), 1), (_product(cos, y), 1 if c > 0 else -1)]),
            )
        return sin if kind == "sin" else cos

    def _atom(self, kind: str, form: Form, name: Any = None) -> Form:
        """Forms of one `name` are equal, and share their atoms."""
        index = self.n + 1 + len(self._atoms)
        key = kind, index if name is None else name
        return {(0, self._atoms.setdefault(key, (index, kind, form))[0]): fmpq(1)}

    def _times(self, first: Form, second: Form) -> Form:
        for constant, other in ((first, second), (second, first)):
            if constant.keys() == {(0, 0)}:
                return _sum([(other, constant[0, 0])])
        # Sums are not multiplied out: that would lose the digits of (x - 1000)^2.
        both = first, second
        return _product(*[f if [a for a, _ in f] == [0] else self._atom("same", f) for f in both])

    def at(self, points: Array, reach: Array, signs: Atoms | None = None) -> Atoms:
        """The atoms at columns of states; `reach` has a row for each state.

        A sign is a constant: the one in `signs`, or else the one that its argument has at all real
        points within the first column of `reach`, or else anything from -1 to 1.
        """
        values, errors = np.ones((self.count, len(points.T))), np.zeros((self.count, len(reach.T)))
        values[1 : self.n + 1], errors[1 : self.n + 1] = points, reach
        sizes = upward(np.abs(values).max(1, keepdims=True) + errors)
        atoms = Atoms(values, errors, sizes, np.zeros_like(errors))
        for kind, own, forms in self.layers:
            x, radii = forms.values(values), forms.errors(atoms)
            radii[~np.isfinite(x).all(1)] = np.inf  # a value may overflow before its bound does
            if kind in ("sign", "range"):
                sign: Any = 1.0 * (x > radii[:, :1]).all(1) - (x < -radii[:, :1]).all(1)
                values[own] = signs.values[own, :1] if signs else sign[:, None]
                errors[own] = values[own, :1] == 0
            else:
                values[own], rounding = values_of(kind, x)
                atoms.slopes[own] = slope_bounds(kind, x, radii)
                # Within r of the real axis, sin and cos change by at most e^r - 1.
                moves = np.minimum(radii, 1) if kind in ("sin", "cos") else radii
                errors[own] = upward(atoms.slopes[own] * moves + rounding)
            sizes[own] = upward(np.abs(values[own]).max(1, keepdims=True) + errors[own])
        return atoms

    def sensitivity(self, atoms: Atoms, changes: Array) -> Array:
        """The most that the Jacobian's entries differ between two real points within reach of one
        of the points, if their states differ by at most `changes`."""
        moves = np.zeros_like(atoms.errors)
        moves[1 : self.n + 1] = changes
        for kind, own, forms in self.layers:
            smooth = upward(atoms.slopes[own] * forms.change(atoms.sizes, moves))
            moves[own] = 2 * atoms.errors[own] if kind == "sign" else smooth
        return self.slopes.change(atoms.sizes, moves)

    def matrices(self, entries: Array) -> Array:
        """One matrix for each column of entries."""
        spend(32 * entries.shape[1] * self.n**2)
        result = np.zeros((entries.shape[1], self.n, self.n))
        result[:, self.places[0], self.places[1]] = entries.T
        return result


_ONE: Form = {(0, 0): fmpq(1)}


def _sum(terms: list[tuple[Form, Any]]) -> Form:
    total: Form = {}
    for form, weight in terms:
        spend(2000 * (1 + len(form)))
        for pair, coefficient in form.items():
            total[pair] = total.get(pair, 0) + coefficient * weight
    return total


def _product(linear: Form, single: Form) -> Form:
    """Of a form that is linear and a multiple of one atom."""
    (((_, b), factor),) = single.items()
    return {(min(a, b), max(a, b)): c * factor for (_, a), c in linear.items()}
