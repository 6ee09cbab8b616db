"""How far the atoms may move when the inputs leave a patch. All bounds hold on the whole patch."""

import numpy as np

from sosroa.kernel.arithmetic.chebyshev import Array, upward
from sosroa.kernel.errors import require
from sosroa.kernel.proofs.moving.models import Models
from sosroa.kernel.proofs.tube.floats import Forms, slope_bounds


class Deviations:
    """For the states within `states` of the patch, and the overshoots from 0 to `overshoots`."""

    def __init__(self, models: Models, states: Array, overshoots: Array) -> None:
        self.models, self.branch = models, models.branch
        self.moves = self._inputs(np.vstack([states, overshoots]))
        self.sizes = upward(models.sizes + self.moves)
        self._slopes = []  # by layer, of its function, wherever its argument can be
        for (kind, own, forms), ends in zip(self.branch.all_layers, models.arguments, strict=True):
            argument = self.of(forms)
            self._slopes.append(slope_bounds(kind, ends, argument))
            self.moves[own] = upward(self._slopes[-1] * argument)
            self.sizes[own] = upward(models.sizes[own] + self.moves[own])
        require(np.isfinite(self.sizes).all(), "the dynamics may be undefined within a tube")

    def of(self, forms: Forms) -> Array:
        """The most that the forms differ from their values on the patch."""
        return forms.change(self.sizes, self.moves)

    def between(self, inputs: Array) -> tuple[Array, Array]:
        """The most that the rates, and the margins, differ between two of these points whose
        inputs differ by at most a column of `inputs`."""
        moves = self._inputs(inputs)
        sizes = np.broadcast_to(self.sizes, moves.shape)
        for (_, own, forms), slope in zip(self.branch.layers, self._slopes, strict=False):
            moves[own] = upward(slope * forms.change(sizes, moves))
        return self.branch.rates.change(sizes, moves), self.branch.margins.change(sizes, moves)

    def remainder(self) -> Array:
        """By state, a bound on f(p + e) - f(p) - J e, where no overshoot has been allowed.

        J is made by the chain rule from the atoms' polynomials, and not from their true values.
        """
        models, moves = self.models, self.moves
        rest = np.zeros_like(moves)
        second_order = upward(moves / 2 + models.errors)

        def of_forms(forms: Forms) -> Array:
            return forms.change(models.sizes, rest) + forms.change(second_order, moves)

        for (_, own, forms), slope in zip(self.branch.layers, self.branch.slopes, strict=True):
            rest[own] = of_forms(forms)
            if slope is not None:
                wrong = upward(self.of(slope) / 2 + slope.change(models.sizes, models.errors))
                rest[own] = upward(slope.size(models.sizes) * rest[own] + wrong * self.of(forms))
        return upward(of_forms(self.branch.rates))

    def _inputs(self, inputs: Array) -> Array:
        moves = np.zeros((self.branch.count, inputs.shape[1]))
        moves[1 : 1 + len(inputs)] = inputs
        return moves
