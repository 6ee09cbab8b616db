"""Expressions as layers of atoms, so that they are evaluated by a few matrix products.

An atom is 1, an input, or a function of a quadratic form in earlier atoms, and every expression is
such a form. So a network of machines costs one sine and one cosine per machine, and one product
with its admittance matrix. |x| is s x, where the atom s is a sign.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from flint import arb, fmpq

from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Array
from sosroa.kernel.expr.enclosure import enclose
from sosroa.kernel.expr.graph import Node, factors_of, terms_of, walk
from sosroa.kernel.proofs.tube.floats import Form, Forms

Layer = tuple[str, Array, Forms]  # a function, the atoms that it makes, and their arguments


class Program:
    """Atom 0 is 1, and the inputs come next. The expressions may hold no matrix node."""

    def __init__(self, inputs: Sequence[Node]) -> None:
        self._inputs, self._n = inputs, len(inputs)
        self._atoms: dict[Any, tuple[int, str, Form]] = {}
        self._known = {x: {(0, i): fmpq(1)} for i, x in enumerate(inputs, 1)}
        self.calls: dict[int, tuple[str, Node]] = {}  # by atom, its function and its argument

    @property
    def count(self) -> int:
        return self._n + 1 + len(self._atoms)

    def add_range(self, parameter: Node, middle: fmpq, half_width: fmpq) -> None:
        """The parameter becomes its middle plus an atom in [-1, 1] times its half-width."""
        self._known[parameter] = {(0, 0): middle} | _sum([(self._atom("range", {}), half_width)])

    def forms(self, roots: Sequence[Node]) -> list[Form]:
        for node in walk(roots, lambda node: node.symbols and node not in self._known):
            self._known[node] = self._known.get(node) or self._form(node)
        return [self._known[root] for root in roots]

    def layers(self, first: int = 0) -> list[Layer]:
        """The atoms from number `first` on. Each layer needs only the atoms before it."""
        depths, layers = [0] * (self._n + 1), defaultdict[tuple[int, str], dict[int, Form]](dict)
        for atom, kind, form in self._atoms.values():
            depths.append(1 + max((depths[a] for pair in form for a in pair), default=0))
            if atom >= first:
                layers[depths[-1], kind][atom] = form
        return [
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
                factors += [self._known[part] if k > 0 else self.apply("inverse", part)] * abs(k)
            return reduce(self._times, factors)
        if node.kind == "abs":
            return self._times(self.apply("sign", node.parts[0]), self._known[node.parts[0]])
        return self.apply(node.kind, node.parts[0])

    def apply(self, kind: str, node: Node) -> Form:
        form = self._known[node]
        angles = {b: c for (a, b), c in form.items() if a == 0 < b <= self._n and type(c) is fmpq}
        if kind not in ("sin", "cos") or not len(form.keys() - {(0, 0)}) == len(angles) <= 2:
            return self._function(kind, form, node)
        phase = arb(form.get((0, 0), 0))
        cos, sin = {(0, 0): phase.cos()}, ({} if phase == 0 else {(0, 0): phase.sin()})
        for state, c in angles.items():  # the addition formulas
            angle = self._inputs[state - 1] * abs(c)
            x, y = (self._function(k, {(0, state): abs(c)}, angle) for k in ("cos", "sin"))
            cos, sin = (
                _sum([(_product(cos, x), 1), (_product(sin, y), -1 if c > 0 else 1)]),
                _sum([(_product(sin, x), 1), (_product(cos, y), 1 if c > 0 else -1)]),
            )
        return sin if kind == "sin" else cos

    def _function(self, kind: str, form: Form, argument: Node) -> Form:
        result = self._atom(kind, form, argument)
        ((_, atom),) = result
        self.calls[atom] = kind, argument
        return result

    def _atom(self, kind: str, form: Form, name: Any = None) -> Form:
        """Forms of one `name` are equal, and share their atoms."""
        index = self.count
        key = kind, index if name is None else name
        return {(0, self._atoms.setdefault(key, (index, kind, form))[0]): fmpq(1)}

    def _times(self, first: Form, second: Form) -> Form:
        for constant, other in ((first, second), (second, first)):
            if constant.keys() == {(0, 0)}:
                return _sum([(other, constant[0, 0])])
        # Sums are not multiplied out: that would lose the digits of (x - 1000)^2.
        return _product(self._single(first), self._single(second))

    def _single(self, form: Form) -> Form:
        """The form as a multiple of one atom."""
        return form if [a for a, _ in form] == [0] else self._atom("same", form, id(form))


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
