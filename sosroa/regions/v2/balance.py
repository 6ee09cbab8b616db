"""A first, small S2 in any number of states, with no semidefinite program.

Each remainder w_k adds 2 (P b_k . y) w_k to V'. The inequality of the means parts that into a
square in P b_k and a square in w_k's argument. Their sum over k, the loss, must stay below what
the linearisation gains, and P is chosen so that the two have the same shape.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse

from sosroa.errors import CertificateRejected, NotProved
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.proofs.sector import Cell, Lifting
from sosroa.model.box import room_in
from sosroa.model.numeric import Array
from sosroa.numerics.quadratic import Ellipsoid
from sosroa.numerics.simulate.flow import Flow
from sosroa.regions.v2.multipliers import central_cell, floats, sizes_of
from sosroa.regions.v2.reshaping import axes_of

_LOAD = 0.9  # aimed at; the load is only roughly in proportion to the ellipsoid's size


@dataclass(frozen=True)
class Balance:
    loss: Array
    load: float  # the loss as a share of the gain; below 1, the multipliers are a proof
    multipliers: Array


class Sectors:
    """A central cell as y' = A y + B w with |w_k| <= width_k |C_k y + D_k w|."""

    def __init__(self, cell: Cell, form: Array) -> None:
        """`cell` is that of the ellipsoid y^T form y <= 1."""
        n, size = cell.lifting.n, len(cell.balls)
        # Of a product's two facts, the first will do.
        firsts = {max(fact[1][1]): k for k, fact in reversed(list(enumerate(cell.facts)))}
        self.count, self.chosen = len(cell.facts), sorted(firsts.values())
        facts = [cell.facts[k] for k in self.chosen]
        field, moves = floats(cell.field, size), floats([fact[0][1] for fact in facts], size)
        self.a, self.b = field[:, 1 : n + 1].toarray(), field[:, n + 1 :]
        self.c, self.d = moves[:, 1 : n + 1], abs(moves[:, n + 1 :])
        excess = floats([fact[1][1] for fact in facts], size)
        tilts = (abs(excess) - scipy.sparse.eye_array(len(facts), size, k=n + 1)).sum(axis=1)
        self.spreads = sizes_of([fact[0][0] for fact in facts]) ** 0.5
        self.widths = self.spreads + tilts / (abs(moves).sum(axis=1) + 1e-300)

        self.ranges = self._ranges(form)

    def _ranges(self, form: Array) -> Array:
        return np.linalg.norm(self.c @ axes_of(form), axis=1) + 1e-100

    def balance(self, form: Array) -> Balance:
        """For another form than the cell's, each width is taken to grow with its range."""
        try:
            axes = axes_of(-form @ self.a - self.a.T @ form)
        except np.linalg.LinAlgError:  # V does not decrease even along y' = A y
            return Balance(form, np.inf, np.zeros(self.count))
        widths, pushes = self.widths * self._ranges(form) / self.ranges, self.b.T @ form
        strengths, lengths = (
            np.linalg.norm(rows @ axes, axis=1) + 1e-100 for rows in (pushes, self.c)
        )
        strengths += 1e-6 * _through(self.d.T * widths, strengths)
        sizes = _through(self.d * widths[:, None], widths * lengths)
        prices = _through(self.d.T * widths, strengths)
        loss = (pushes.T * (sizes / strengths)) @ pushes
        loss += (self.c.T * (prices * widths / lengths)) @ self.c
        multipliers = np.zeros(self.count)
        multipliers[self.chosen] = prices / sizes * widths / self.spreads
        return Balance(loss, float(np.linalg.eigvalsh(axes.T @ loss @ axes)[-1]), multipliers)


def balanced(flow: Flow, lifting: Lifting, box: Box) -> tuple[Array, Array]:
    """A form, and multipliers that should prove its decrease up to the level 1."""
    room = room_in(box)
    scaled = flow.jacobian * room / room[:, None]

    def gaining(loss: Array, shift: float = 0) -> Array:
        shifted = scaled + shift * flow.decay * np.eye(flow.n)
        form = scipy.linalg.solve_continuous_lyapunov(shifted.T, -loss * np.outer(room, room))
        return (form + form.T) / 2 / np.outer(room, room)

    def fitted(form: Array) -> Array:
        return form * (Ellipsoid(form, 1.001).reach / room).max() ** 2

    def largest(form: Array) -> Ellipsoid:
        form = fitted(form)
        return Ellipsoid(form, 1 / max(1, sectors.balance(form).load / _LOAD) ** 2)

    forms = [gaining(np.diag(w**-2.0), s) for w in (room, flow.units) for s in (0, 0.8)]
    forms = [form for form in forms if _is_definite(form)] or [flow.rescaled_form()]
    probe = 1e4 * fitted(forms[0])
    sectors = Sectors(central_cell(lifting, box, probe), probe)
    best = max(map(largest, forms), key=lambda each: each.log_volume)
    for _ in range(8):
        form = best.form / best.level
        other = gaining(sectors.balance(form).loss)
        mixture = form + other * flow.n / np.trace(np.linalg.solve(form, other))
        if not _is_definite(mixture) or not largest(mixture).log_volume > best.log_volume:
            break
        best = largest(mixture)
    return _settled(lifting, box, best.form, best.level or 1e-4)


def _settled(lifting: Lifting, box: Box, form: Array, level: float) -> tuple[Array, Array]:
    """About the highest level, up to 1, whose own cell has a load below 1."""
    found, failed = None, 1.0001
    for attempt in range(40):
        try:
            balance = Sectors(central_cell(lifting, box, form / level), form / level).balance(
                form / level
            )
        except CertificateRejected:  # a range reaches a singularity
            balance = Balance(form, np.inf, np.zeros(0))
        if balance.load < 0.99:
            found, held = (form / level, balance.multipliers), level
        else:
            failed = level
        if found and (attempt >= 5 or failed < 1.3 * held or 0.8 < balance.load < 0.99):
            return found
        level *= (_LOAD / np.clip(balance.load, 0.1, 10)) ** 2
        if found and not held < level < failed:
            level = (held * failed) ** 0.5
    raise NotProved("no sector conditions hold near the equilibrium")


def _is_definite(form: Array) -> bool:
    try:
        return bool(np.isfinite(axes_of(form)).all())
    except (np.linalg.LinAlgError, ValueError):
        return False


def _through(links: scipy.sparse.sparray, own: Array) -> Array:
    """The solution of x = own + links x. Terms are nested to a finite depth, so this ends."""
    total = own
    while (own := links @ own).any():
        total = total + own
    return total
