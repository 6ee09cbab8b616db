"""Flows whose input is w = tanh(z) for a steep z, so that it switches within a cell.

No polynomial follows w there. But V' is linear in w, and z itself is smooth. So each cell is taken
in slices of z, in each of which w is known well enough.
"""

from functools import cache

import numpy as np
from flint import arb

from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Array
from sosroa.kernel.arithmetic.polynomial import Poly
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.proofs.cells.models import Models, joined
from sosroa.kernel.proofs.cells.options import Fall, Frame, atoms_of
from sosroa.kernel.proofs.cells.program import Program

# Finer towards 0, where the equilibrium's own z usually lies, and V' has least to spare.
_STEPS = np.array([1, 2, 4, 8, 16, 24, 32, 48, 64, 96, 128, 160, 192, 256, 320, 384]) / 128
_CUTS = np.array([*-_STEPS[::-1], 0, *_STEPS])
# Value k of w serves the two slices beside it, which are widened for the rounding of the values.
_LOWS = np.array([-np.inf, -np.inf, *(_CUTS - 2.0**-20)])[:, None]
_HIGHS = np.array([*(_CUTS + 2.0**-20), np.inf, np.inf])[:, None]


def switch_of(recast: Recast) -> int | None:
    """The one tanh that a flow's rates hold directly, if they are linear in it."""
    atoms = atoms_of(recast, recast.field)
    direct = {i for f in recast.field for i in f.variables()}
    found = [i for i, atom in atoms.items() if atom.kind == "tanh" and i in direct]
    if recast.system.is_map or len(found) != 1:
        return None
    is_inner = any(atom.argument.degree(found[0]) for atom in atoms.values())
    return None if is_inner or max(f.degree(found[0]) for f in recast.field) > 1 else found[0]


class Switched(Fall):
    """Gives four functions: -V' = a + b w, and then a, b and z."""

    def __init__(self, frame: Frame, value: Poly, recast: Recast, switch: int) -> None:
        atom, atoms = recast.atoms[switch], atoms_of(recast, recast.field)
        super().__init__(frame, value, recast.field, atoms, False)
        parts = [[*f.by_power(switch), Poly({})] for f in recast.field]
        drift, gain = [p[0] - p[1] * atom.base for p in parts], [p[1] for p in parts]
        w = Poly.variable(switch) + atom.base
        self.program = Program(recast.n, atoms, [*drift, *gain, w, atom.argument])

    def __call__(self, offsets: Models, arguments: list[Models] | None = None) -> Models:
        outputs, slopes = self.program(offsets, arguments), self.polynomials(offsets)
        n = len(slopes.error)
        a, b = (slopes.dot(outputs.take(slice(k * n, (k + 1) * n))) for k in (0, 1))
        whole = joined([a, b * outputs.take([2 * n])]).total()
        return joined([whole, a, b, outputs.take([2 * n + 1])])


def slices(parts: Models) -> Models:
    """From a, b and z: functions that, if all positive on the cell, show that a + b tanh(z) is.

    Each is a + b w for one value of w, plus a multiple of z - end that is not positive within the
    two slices. Any such multiple is sound; this takes the best of those that cancel a linear term.
    """
    n, values = parts.space.n, _values()
    spend(200_000 + 4 * (n + 2) * len(values) * parts.terms.size)
    a, b, z = parts.terms.transpose(1, 0, 2)[:, :, None]
    g = a + b * values
    best, factors = np.full(g.shape[1:], -np.inf), np.zeros(g.shape[1:])
    large = 2.0**20 * (parts.norm[0] + parts.norm[1]) / parts.norm[2]  # for a slice that is empty
    for trial in (0 * g[0], *(-g[1 : n + 1] / z[1 : n + 1]), large * np.sign(z[0] - _LOWS)):
        factor = trial.astype(np.float32).astype(float)
        lost = np.abs(g[1:] + factor * z[1:]).sum(axis=0) + np.abs(factor) * parts.error[2]
        bound = g[0] + factor * (z[0] - _ends(factor)) - lost
        factors, best = np.where(bound > best, factor, factors), np.fmax(bound, best)
    weights = np.stack(np.broadcast_arrays(1.0, values, factors), axis=1)
    return parts.combined(weights).affine(1.0, -factors * _ends(factors))  # an exact product


def _ends(factors: Array) -> Array:
    return np.where(factors > 0, _HIGHS, np.where(factors < 0, _LOWS, 0))


@cache
def _values() -> Array:
    return np.array([-1, *(float(arb(cut).tanh()) for cut in _CUTS), 1])[:, None]
