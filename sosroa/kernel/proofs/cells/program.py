"""Polynomials in the offsets and atoms, as layers: a matrix product, and then one function.

All calls of one function at one depth form a layer, so a network that is written out neuron by
neuron runs as one that is given by its matrices.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.balls import Number
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import EPSILON, upward
from sosroa.kernel.arithmetic.polynomial import Poly, exponent_in, power_of
from sosroa.kernel.dynamics.recast import Atom
from sosroa.kernel.proofs.cells.functions import Function
from sosroa.kernel.proofs.cells.models import Models, constants, in_floats, joined

PRODUCT, COPY = "product", "copy"  # the kinds of layer that are no elementary function


@dataclass(frozen=True, order=True)
class _Slot:
    """One value that is computed: which function of which layer."""

    depth: int
    kind: str
    index: int


_Form = dict[_Slot, Number]  # a weighted sum
_ONE = _Slot(0, "", 0)  # the first layer holds 1, and then the offsets


class Program:
    def __init__(self, n: int, atoms: Mapping[int, Atom], polys: Sequence[Poly]) -> None:
        """`atoms` holds all that the polynomials need, inner ones first."""
        self._layers: dict[tuple[int, str], list[Sequence[_Form]]] = defaultdict(list)
        self._forms: dict[int, _Form] = {0: {_ONE: fmpq(1)}}  # by monomial
        self._forms |= {power_of(i): {_Slot(0, "", 1 + i): fmpq(1)} for i in range(n)}
        for i, atom in atoms.items():
            slot = self._slot(atom.kind, self._form(atom.argument))
            self._forms[power_of(i)] = {slot: fmpq(1), _ONE: -atom.base}
        results = list(map(self._form, polys))

        keys = sorted(self._layers)
        widths = {(0, ""): n + 1} | {key: len(self._layers[key]) for key in keys}
        self.kinds, self.widths = [kind for _, kind in keys], list(widths.values())
        self._functions = {kind: Function(kind) for kind in self.kinds}
        self._operands = [
            [_Matrix(forms, widths) for forms in zip(*self._layers[key], strict=True)]
            for key in keys
        ]
        self._results = _Matrix(results, widths)

    def _slot(self, kind: str, *operands: _Form) -> _Slot:
        depth = 1 + max((slot.depth for form in operands for slot in form), default=0)
        self._layers[depth, kind].append(operands)
        spend(50 * len(self._layers))
        count = sum(map(len, self._layers.values()))
        limits.at_most(count, 2 * limits.ATOMS, "the number of steps on a cell")
        return _Slot(depth, kind, len(self._layers[depth, kind]) - 1)

    def _form(self, poly: Poly) -> _Form:
        """Products become slots by Horner's rule, taking out the commonest variable first."""
        form: _Form = defaultdict(fmpq)
        rest = {}
        for key, c in poly.terms.items():
            spend(5000)
            for slot, weight in self._forms.get(key, {}).items():
                form[slot] += c * weight
            if key not in self._forms:
                rest[key] = c
        while rest:
            variables = Poly(rest).variables()
            spend(300 * len(rest) * len(variables))
            uses = Counter(i for key in rest for i in variables if exponent_in(key, i))
            i = max(variables, key=lambda i: (uses[i], i))
            cofactor = {key - power_of(i): rest.pop(key) for key in [*rest] if exponent_in(key, i)}
            slot = self._slot(PRODUCT, self._forms[power_of(i)], self._form(Poly(cofactor)))
            form[slot] = fmpq(1)
        return form

    def __call__(self, offsets: Models, arguments: list[Models] | None = None) -> Models:
        """The polynomials' models. Those of each layer's operands are added to `arguments`."""
        one = constants(offsets.space, np.ones((1, offsets.error.shape[1])))
        layers = [joined([one, offsets]).with_error_as_noise(len(offsets.terms))]
        for kind, matrices in zip(self.kinds, self._operands, strict=True):
            x, *others = (matrix(layers) for matrix in matrices)
            if arguments is not None:
                arguments.append(x)
            if kind != COPY:
                x = x * others[0] if kind == PRODUCT else self._functions[kind](x)
            layers.append(x.with_error_as_noise(len(layers[-1].terms)))
        return self._results(layers)


class _Matrix:
    """Weighted sums of the layers' values, whose errors have all become noise."""

    def __init__(self, forms: Sequence[_Form], widths: Mapping[tuple[int, str], int]) -> None:
        self.height = len(forms)
        spend(300 * len(widths))
        entries = defaultdict(list)
        for row, form in enumerate(forms):
            for slot, c in form.items():
                entries[slot.depth, slot.kind].append((row, slot.index, c))
        roundings = max(map(len, forms)) + 1
        self.blocks = []
        for number, (key, width) in enumerate(widths.items()):
            if entries[key]:
                spend(10_000 + 64 * self.height * width)
                rows, columns, numbers = zip(*entries[key], strict=True)
                weights, errors = np.zeros((2, self.height, width))
                weights[rows, columns], errors[rows, columns] = in_floats(numbers)
                slack = errors + roundings * EPSILON * np.abs(weights)
                self.blocks.append((number, weights, slack))

    def __call__(self, layers: Sequence[Models]) -> Models:
        last = layers[max((number for number, _, _ in self.blocks), default=0)]
        error = np.zeros((self.height, last.error.shape[1]))
        spend(10_000 + 2 * len(last.terms) * error.size)
        terms = np.zeros((len(last.terms), *error.shape))
        for number, weights, slack in self.blocks:
            layer = layers[number]
            spend(20_000 + len(layer.terms) * error.size * (2 + len(layer.error) / 8))
            terms[: len(layer.terms)] += weights @ layer.terms
            error += slack @ layer.norm
        return Models(last.space, terms, upward(error))
