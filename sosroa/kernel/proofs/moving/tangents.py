"""The Jacobian of layers of atoms, by the chain rule, at many points at once.

A *tangent* is the derivative of one atom by one state. Only those that are not zero are kept, as
the rows of one array, with a column for each point.
"""

from collections.abc import Sequence

import numpy as np

from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Array
from sosroa.kernel.proofs.tube.floats import Forms
from sosroa.kernel.proofs.tube.program import Layer


class _Chain:
    """The tangents of some forms, from those of their atoms.

    A term of a form is an atom a times a combination c of atoms, so its tangent is c da + a dc.
    """

    def __init__(self, forms: Forms, known: Array) -> None:
        """`known[atom, state]` is the row of that tangent, or -1 if it is zero."""
        self.forms, present = forms, np.zeros((forms.count, known.shape[1]), bool)
        spend(50_000 + 20 * known.size * (1 + len(forms.terms)))
        for rows, factors, used, _, sizes, _ in forms.terms:
            present[rows] |= (known[factors] >= 0) | ((sizes > 0) @ (known[used] >= 0))
        self.places = np.nonzero(present)  # the form and the state of each result
        place = np.cumsum(present).reshape(present.shape) - 1
        self.terms = []
        for rows, factors, used, matrix, sizes, _ in forms.terms:
            term, state = np.nonzero(known[factors] >= 0)
            own = place[rows[term], state], term, known[factors[term], state]
            term, column = np.nonzero(sizes)
            spend(20 * len(term) * known.shape[1])
            entry, state = np.nonzero(known[used[column]] >= 0)
            term, column = term[entry], column[entry]
            others = _in_rounds(
                place[rows[term], state],
                factors[term],
                known[used[column], state],
                matrix[term, column][:, None],
            )
            self.terms.append((own, others))

    def tangents(self, atoms: Array, known: Array) -> Array:
        result = np.zeros((len(self.places[0]), atoms.shape[1]))
        for (_, _, used, matrix, _, _), (own, others) in zip(
            self.forms.terms, self.terms, strict=True
        ):
            targets, terms, sources = own
            spend(atoms.shape[1] * (4 * len(targets) + matrix.size / 10))
            if len(targets):
                result[targets] += (matrix @ atoms[used])[terms] * known[sources]
            for targets, factors, sources, weights in others:
                spend(5000 + 4 * atoms.shape[1] * len(targets))
                share = known[sources]
                share *= weights
                if factors.any():
                    share *= atoms[factors]
                result[targets] += share
        return result


def _in_rounds(targets: Array, *columns: Array) -> list[tuple[Array, ...]]:
    """The entries in groups, within each of which no target is repeated."""
    order = np.argsort(targets, kind="stable")
    ranks = np.arange(len(order)) - np.searchsorted(targets[order], targets[order])
    rounds = int(ranks.max(initial=-1)) + 1
    spend(rounds * (5000 + len(ranks)))
    groups = [order[ranks == rank] for rank in range(rounds)]
    return [(targets[group], *(column[group] for column in columns)) for group in groups]


class Tangents:
    """`entries` gives the Jacobian of the rates at `places`. Its other entries are zero."""

    def __init__(
        self,
        n: int,
        count: int,
        layers: Sequence[Layer],
        slopes: Sequence[Forms | None],
        rates: Forms,
    ) -> None:
        """Of `count` atoms, those numbered 1 to `n` are the states."""
        self.n, self._rows, self._steps = n, n, []
        known = np.full((count, n), -1)
        known[np.arange(1, n + 1), np.arange(n)] = np.arange(n)
        for (_, own, forms), slope in zip(layers, slopes, strict=True):
            chain = _Chain(forms, known)
            form, state = chain.places
            rows = slice(self._rows, self._rows + len(form))
            known[own[form], state] = np.arange(rows.start, rows.stop)
            self._steps.append((chain, slope, rows))
            self._rows = rows.stop
        self._last = _Chain(rates, known)
        self.places = self._last.places
        chains = [*(chain for chain, _, _ in self._steps), self._last]
        # The most that one product meets: all of a form's terms may add to the same tangent.
        self.additions = sum(1 + len(others) for chain in chains for _, others in chain.terms)

    def entries(self, atoms: Array) -> Array:
        """From the atoms' values, with a column for each point."""
        spend(32 * self._rows * atoms.shape[1])
        known = np.ones((self._rows, atoms.shape[1]))
        for chain, slope, rows in self._steps:
            known[rows] = chain.tangents(atoms, known)
            if slope is not None:
                known[rows] *= slope.values(atoms)[chain.places[0]]
        return self._last.tangents(atoms, known)

    def matrices(self, entries: Array) -> Array:
        """One matrix for each column of entries."""
        spend(8 * entries.shape[1] * self.n**2)
        result = np.zeros((entries.shape[1], self.n, self.n))
        result[:, self.places[0], self.places[1]] = entries.T
        return result
