"""The replay of a proof by cells.

A tree of halvings covers the box. Each leaf has weights w_k >= 0 with sum w_k g_k > 0 on it, so
some option g_k is positive at each of its points.
"""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.balls import rational
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Array
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.errors import require
from sosroa.kernel.proofs.cells.bounds import convex_bound, plain_bound
from sosroa.kernel.proofs.cells.models import Models, constants, in_floats, joined
from sosroa.kernel.proofs.cells.options import Enclosure, Fall, Frame, Value, atoms_of, batches
from sosroa.kernel.proofs.cells.program import Program
from sosroa.kernel.proofs.cells.secants import radial_fall
from sosroa.kernel.proofs.cells.switching import Switched, slices, switch_of
from sosroa.kernel.proofs.kinds import Cells
from sosroa.kernel.theorems.claims import Claim, Option

LEAF = 255
LEAST_RADIUS = 2.0**-50  # down to here, centres and radii are exact


class Task:
    """The functions of which one must be positive, and the cells that the tree starts from."""

    def __init__(self, recast: Recast, claim: Claim, order: int, is_radial: bool) -> None:
        self.frame, n = Frame(claim.box, order), recast.n
        self.enclosures: list[Enclosure]
        if is_radial:  # the faces: the low ones, then the high ones
            self.enclosures, offsets = [radial_fall(recast, self.frame, claim)], [Fraction()]
            self.centres = np.hstack([-np.eye(n), np.eye(n)])
        else:
            self.enclosures = [
                _enclosure_of(recast, self.frame, o, k == 0) for k, o in enumerate(claim.options)
            ]
            offsets, self.centres = [o.offset for o in claim.options], np.zeros((n, 1))
        self.radii = 1 - np.abs(self.centres)
        self._offsets, self._errors = in_floats(list(map(rational, offsets)))
        self.size = max(enclosure.size for enclosure in self.enclosures)

    def finished(self, k: int, models: Models) -> Models:
        """Option k, from what its enclosure gives; with a switch, also its a, b and z."""
        shifts = self._offsets[k] * np.array([[1], [1], [0], [0]])[: len(models.error)]
        return models.with_noise_as_error().affine(1.0, shifts).widened(self._errors[k])


def weighted(options: list[Models], weights: Array) -> Models:
    return joined([option.take([0]) for option in options]).combined(weights[None])


def in_slices(options: list[Models], weights: Array) -> Models:
    """The same sum, where the first option has a switch."""
    first, *others = options
    a = weighted([first.take([1]), *others], weights)
    return slices(joined([a, first.take([2]).affine(weights[0]), first.take([3])]))


def _enclosure_of(recast: Recast, frame: Frame, option: Option, is_first: bool) -> Enclosure:
    """Of the option without its offset."""
    function = option.decrease_of
    if function is not None and not recast.atoms_in([function.value]):
        if is_first and (switch := switch_of(recast)) is not None:
            return Switched(frame, function.value, recast, switch)
        atoms = atoms_of(recast, recast.field)
        return Fall(frame, function.value, recast.field, atoms, recast.system.is_map)
    atoms = atoms_of(recast, [option.poly])
    if not atoms and option.poly.degree() > 2:
        return Value(frame, option.poly)
    return Enclosure(frame, Program(recast.n, atoms, [option.poly]))


def halved(centres: Array, radii: Array, axes: Array) -> tuple[Array, Array]:
    """Each cell's low half, and then its high half."""
    step = radii * (np.arange(len(radii))[:, None] == axes) / 2
    both = np.stack([centres - step, centres + step], axis=2).reshape(len(radii), -1)
    return both, np.repeat(radii - step, 2, axis=1)


def check_cells(recast: Recast, claim: Claim, proof: Cells) -> None:
    with np.errstate(all="ignore"):
        task = Task(recast, claim, proof.order, proof.is_radial)
        count, done = len(task.enclosures), 0
        spend(10 * (len(proof.weights) + len(proof.axes)))
        is_matched = len(proof.weights) == count * np.count_nonzero(proof.axes == LEAF)
        require(is_matched, "the weights do not match the leaves")
        require((proof.weights >= 0).all(), "a weight is negative")
        weights = proof.weights.reshape(-1, count).T
        for centres, radii in _leaves(task, proof.axes):
            for batch in batches(centres.shape[1], task.size):
                offsets = task.frame.offsets(centres[:, batch], radii[:, batch])
                _check_leaves(task, offsets, weights[:, done + batch].astype(float))
            done += centres.shape[1]


def _leaves(task: Task, axes: Array) -> Iterator[tuple[Array, Array]]:
    """`axes` says of each cell, one generation after another, how it is halved."""
    centres, radii = task.centres, task.radii
    while count := centres.shape[1]:
        require(count <= len(axes), "the cells end before the box is covered")
        limits.at_most(centres.size, 4 * limits.TENSOR, "the number of cells at one depth")
        spend(50_000 + 100 * centres.size)
        own, axes = axes[:count], axes[count:]
        is_leaf = own == LEAF
        yield centres[:, is_leaf], radii[:, is_leaf]
        centres, radii = halved(centres[:, ~is_leaf], radii[:, ~is_leaf], own[~is_leaf])
        require(((radii >= LEAST_RADIUS) | (radii == 0)).all(), "a cell is too small")


def _check_leaves(task: Task, offsets: Models, weights: Array) -> None:
    options = []
    for k, enclosure in enumerate(task.enclosures):
        count = 4 if isinstance(enclosure, Switched) else 1
        option = constants(offsets.space, np.zeros((count, weights.shape[1])))
        if (used := np.flatnonzero(weights[k])).size:
            models = task.finished(k, enclosure(offsets.on(used)))
            option.terms[:, :, used], option.error[:, used] = models.terms, models.error
        options.append(option)
    total = weighted(options, weights)
    left = np.flatnonzero(~(plain_bound(total) > 0))
    if left.size and isinstance(task.enclosures[0], Switched):
        sliced = in_slices([option.on(left) for option in options], weights[:, left])
        left = left[~(plain_bound(sliced) > 0)]
    is_positive = not left.size or (convex_bound(total.on(left)) > 0).all()
    require(is_positive, "a cell's lower bound is not positive")
