"""A quadratic V2 designed for its sector conditions, which then hold in a single cell.

A sector's width depends on P, through the range of a quantity. Each round takes that dependence to
first order, at the multipliers of the rounds before, and solves for P and new multipliers.
"""

import contextlib

import numpy as np
import scipy.linalg
import scipy.sparse

from sosroa import tuning
from sosroa.errors import CertificateRejected
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.proofs.sector import Cell, Lifting
from sosroa.model.numeric import Array
from sosroa.numerics.quadratic import Ellipsoid
from sosroa.regions.settings import Settings
from sosroa.regions.v2.goal import Goal
from sosroa.regions.v2.lmi import Inequality
from sosroa.regions.v2.multipliers import Scaled, central_cell, floats, remainder_axes, sizes_of
from sosroa.regions.v2.reshaping import Reshaping
from sosroa.runtime.clock import Clock, OutOfTime

_NUDGE = 1.1  # of the level, to see how fast each sector widens


def is_affordable(lifting: Lifting, settings: Settings) -> bool:
    """A round takes time as the cube of the number of unknowns, and memory as the square."""
    remainders = lifting.size - lifting.n
    return lifting.n**2 / 2 + 2 * remainders <= settings.by_effort(*tuning.DESIGN_UNKNOWNS)


def designed(
    lifting: Lifting,
    box: Box,
    goal: Goal,
    form: Array,
    clock: Clock,
    until: float,
    reach: float = 1,
) -> Array:
    """From a form whose conditions hold up to the level 1, a larger one's that nearly do.

    With a `reach` below 1 they hold only up to that level, and cells must prove the rest.
    """
    trust, faces, multipliers = 4.0, goal.touching(form), None
    with contextlib.suppress(OutOfTime), clock.until(until):
        for _ in range(tuning.DESIGN_ROUNDS):
            found = _round(lifting, box, goal, form, multipliers, faces, trust, reach, clock)
            if found is None:
                form, trust = form * trust**0.5, trust**0.7
            else:
                gain = 2 * (goal.worth(Ellipsoid(found[0], 1)) - goal.worth(Ellipsoid(form, 1)))
                trust **= 0.55 if gain < 0.1 * len(form) * np.log(trust) else 1
                form, faces = found[0], np.hstack([faces, goal.touching(found[0])])
                multipliers = found[1] if multipliers is None else (found[1] + multipliers) / 2
            if trust < 1.03:
                break
    return form


def _round(
    lifting: Lifting,
    box: Box,
    goal: Goal,
    form: Array,
    multipliers: Array | None,
    faces: Array,
    trust: float,
    reach: float,
    clock: Clock,
) -> tuple[Array, Array] | None:
    try:
        cell, wider = (central_cell(lifting, box, form / (reach * level)) for level in (1, _NUDGE))
    except CertificateRejected:  # a range reaches a singularity
        return None
    n, count = len(form), len(cell.facts)
    program = Reshaping(form, count, clock, goal.starts)
    axes = scipy.linalg.block_diag(1, program.axes, remainder_axes(cell))[:, 1:]
    facts = Scaled(cell, axes)
    field = program.into @ facts.field
    left, right, terms = program.decrease(field / np.linalg.norm(field[:, :n], 2))

    # A fact is spread^2 d^2 - excess^2. Its spread^2 goes as a power of range^2 = 2 - g^T P g.
    squares = [sizes_of([fact[0][0] for fact in each.facts]) for each in (wider, cell)]
    powers = np.clip(np.log(squares[0] / squares[1]) / np.log(_NUDGE), 0, 10)
    losses = powers * facts.weights[::2] * (0 if multipliers is None else multipliers)
    directions, moves = _directions(cell, axes[:, :n]), facts.left[:, ::2]
    weights = facts.terms @ program.others
    weights[::2] += losses[:, None] * program.products(directions, directions)
    inequality = Inequality(
        -(moves * losses) @ moves.T - 1e-5 * np.eye(len(moves)),
        np.hstack([left, facts.left]),
        np.hstack([right, facts.right]),
        scipy.sparse.vstack([terms, scipy.sparse.csr_array(weights)], format="csr"),
    )
    no_rows = np.zeros((0, program.size))
    return program.solve([inequality], no_rows, np.zeros(0), faces, trust, np.full(count, 1e-3))


def _directions(cell: Cell, axes: Array) -> Array:
    """For each fact, the unit direction g of the quantity whose range sets its spread."""
    quantities: list[int] = []
    for term in cell.lifting.terms:  # each of a product's facts takes the other factor's range
        quantities += term.of * 2 if term.kind == "sincos" else dict.fromkeys(term.of[::-1])
    rows = floats([cell.moves[i][0] for i in quantities], len(axes)) @ axes
    rows += 1e-100  # a quantity that has no linear part grows with the whole ellipsoid
    return rows.T / np.linalg.norm(rows, axis=1)
