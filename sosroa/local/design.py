"""A quadratic V2 designed for its sector conditions, which then hold in a single cell."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse

from sosroa import tuning
from sosroa.clock import Clock
from sosroa.search.settings import Settings
from sosroa.kernel.chebyshev import Box
from sosroa.kernel.sector import Lifting
from sosroa.local.lmi import Inequality
from sosroa.local.multipliers import Scaled, causes_of, central_cell, floats, sizes_of
from sosroa.local.reshaping import Reshaping, touching
from sosroa.model.box import room_in
from sosroa.model.numeric import Array

_NUDGE = 1.1  # of the level, to see how fast each sector widens


def is_affordable(lifting: Lifting, settings: Settings) -> bool:
    """A step takes time as the cube of the number of unknowns, and memory as the square."""
    remainders = lifting.size - lifting.n
    return lifting.n**2 / 2 + 2 * remainders <= settings.by_effort(*tuning.DESIGN_UNKNOWNS)


def designs(lifting: Lifting, box: Box, form: Array, clock: Clock) -> Iterator[Array]:
    """Ever larger ellipsoids from `form`, on which the conditions hold to first order.

    A sector's width depends on P, through the range of its argument. That dependence is taken to
    first order, at the multipliers of the step before.
    """
    n, trust, faces = len(form), 4.0, np.zeros((len(form), 0))
    multipliers: Array | None = None
    for _ in range(tuning.DESIGN_ROUNDS):
        if trust < 1.03:
            return
        cell, wider = (central_cell(lifting, box, form / k) for k in (1, _NUDGE))
        program, size = Reshaping(form, len(cell.facts), clock), len(cell.balls)
        axes = np.zeros((size, size - 1))
        axes[1 : n + 1, :n], axes[n + 1 :, n:] = program.axes, np.diag(sizes_of(cell.balls[n + 1 :]))
        facts = Scaled(cell, axes)
        field = program.into @ facts.field
        left, right, terms = program.decrease(field / np.linalg.norm(field[:, :n], 2))

        squares = [sizes_of([fact[0][0] for fact in each.facts]) for each in (wider, cell)]
        powers = np.clip(np.log(squares[0] / squares[1]) / np.log(_NUDGE), 0, 10)
        ranges = floats([cell.moves[i][0] for _, i in causes_of(cell)], size) @ axes[:, :n]
        ranges = ranges.T + 1e-9 * np.abs(ranges).max(axis=1) + 1e-100
        ranges /= np.linalg.norm(ranges, axis=0)
        losses = 0 * powers if multipliers is None else multipliers * powers * facts.weights[::2]
        relief = np.zeros((len(facts.weights), program.size))
        relief[::2] = losses[:, None] * program.products(ranges, ranges)
        moves = facts.left[:, ::2]
        inequality = Inequality(
            -(moves * losses) @ moves.T - 1e-5 * np.eye(size - 1),
            np.hstack([left, facts.left]),
            np.hstack([right, facts.right]),
            scipy.sparse.vstack([terms, scipy.sparse.csr_array(facts.terms @ program.others + relief)]).tocsr(),
        )
        faces = np.hstack([faces, touching(form, room_in(box))])
        nothing, prices = np.zeros((0, program.size)), np.full(len(powers), 1e-3)
        found = program.solve([inequality], nothing, np.zeros(0), faces, trust, prices)
        if found is None:
            form, trust = form * trust**0.5, trust**0.7
            continue
        gain = np.linalg.slogdet(form)[1] - np.linalg.slogdet(found[0])[1]
        if gain < 0.1 * n * np.log(trust):
            trust **= 0.55
        form = found[0]
        multipliers = found[1] if multipliers is None else (found[1] + multipliers) / 2
        yield form
