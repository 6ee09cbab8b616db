"""Where a step must end for its branch to hold, or where its piece must be cut.

Each kink's margin is a polynomial in the time s and in the piece's variable v, on [-1, 1]^2. The
checker charges an excursion below zero by its area, so the smallest are no crossings at all.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebfit, chebval, chebvander

from sosroa.certificate.moving.paths import nodes, to_series
from sosroa.kernel.proofs.moving.fronts import Flat
from sosroa.model.numeric import Array

# Crowded at the start, where a margin that has just been crossed may rise only briefly.
_TIMES = np.union1d(nodes(161), -1 + 4.0 ** -np.arange(6, 13))
_SAMPLES = nodes(41)[::-1]
_INNER = np.cos(np.pi * (np.arange(22) + 0.5) / 22)  # at an end, a graze's crossing is ill-defined
_AT_ONCE = 1e-7  # of the window; a crossing so early has already happened
_EXCUSED = 1e-4  # of a margin's size
_NONE = -1


@dataclass(frozen=True)
class Until:
    """Go on for this share of the window, a Chebyshev series in v, and then cross the kink."""

    share: Array
    kink: int | None = None


@dataclass(frozen=True)
class Flip:
    """The piece is on the other side of the kink from the start."""

    kink: int


@dataclass(frozen=True)
class Cut:
    """Divide the piece. The portion below the cut, or that above it, may need a flat end.

    A cut at 1 leaves it whole, and only gives it that end.
    """

    at: float = 0
    below: Flat = None
    above: Flat = None


class Margins:
    def __init__(self, coefficients: Array, area: float, crossed: Collection[int]) -> None:
        """Indexed [kink, s, v]. The `area` that is let pass is in windows times a margin's size.
        The kinks that have just been `crossed` start a little off 0, as that step was fitted."""
        self.area = area
        _, rows, columns = coefficients.shape
        values = (
            chebvander(_TIMES[::2], rows - 1) @ coefficients @ chebvander(_SAMPLES, columns - 1).T
        )
        low, high = values.min((1, 2)), values.max((1, 2))
        self.kinks = np.flatnonzero((low < 0.02 * (high - low)) & np.abs(values).any((1, 2)))
        scales = np.maximum(-low, high)[self.kinks]
        self.excused = np.isin(self.kinks, list(crossed)) * _EXCUSED
        self.coefficients = coefficients[self.kinks] / scales[:, None, None]

    def verdict(self) -> Until | Flip | Cut:
        whole = Until(np.ones(1))
        if not self.kinks.size:
            return whole
        if (is_past := self._shares(_SAMPLES[::4]).max(1) < 30 * _AT_ONCE).any():
            return Flip(int(self.kinks[is_past.argmax()]))
        kinks, shares = self._first(_INNER)
        kink = int(np.bincount(kinks - _NONE).argmax()) + _NONE
        agree = kinks == kink
        if kink == _NONE:
            return whole if self._is_harmless(whole.share, kink) else self._cut()
        if agree.sum() > len(_INNER) - 3 and shares.any():
            share = self._fitted(kink, _INNER[agree], shares[agree])
            if self._is_harmless(share, kink):
                return Until(share, int(self.kinks[kink]))
            if agree.all() and (flat := _singular_end(shares)):
                return Cut(1, flat)
        return whole if self._is_harmless(whole.share, _NONE) else self._cut()

    def _fitted(self, kink: int, v: Array, shares: Array) -> Array:
        """The series of lowest degree that meets the crossings. The slow ones matter least."""
        series = self._series(v)[kink]
        weights = np.sqrt(np.abs(_at(chebder(series, axis=1), 2 * shares - 1))) + 1e-6
        for degree in (*range(8), *range(8, len(v) - 1, 2)):
            share = chebfit(v, shares, degree, w=weights)
            if (((chebval(v, share) - shares) * weights) ** 2).max() < self.area / 40:
                break
        return share

    def _series(self, v: Array) -> Array:
        """In s, indexed [kink, v, degree]."""
        weights = chebvander(v, self.coefficients.shape[2] - 1)
        return weights @ self.coefficients.swapaxes(1, 2)

    def _shares(self, v: Array) -> Array:
        """For each kink and v, the share of the window at which it is crossed."""
        series = self._series(v)
        # A graze is placed where the dip just touches, as the crossing times are singular there.
        excused = np.repeat(self.excused, len(v))
        shares = _crossings(series.reshape(-1, series.shape[2]), self.area / 4, excused, 1e-8)
        return shares.reshape(series.shape[:2])

    def _first(self, v: Array) -> tuple[Array, Array]:
        """For each v, the kink that is crossed first, and at what share of the window."""
        shares = self._shares(v)
        shares[shares < _AT_ONCE] = 0
        # Of kinks that are crossed together, the inner one comes first.
        first = (shares <= shares.min(0) + 1e-13).argmax(0)
        return np.where(np.isfinite(shares.min(0)), first, _NONE), np.minimum(shares.min(0), 1)

    def _is_harmless(self, share: Array, kink: int) -> bool:
        """Whether no margin is much below 0 until then, and that of `kink` ends near 0."""
        series, shares = self._series(_SAMPLES), chebval(_SAMPLES, share)
        rows = series.shape[2]
        times = chebvander(np.outer(shares, nodes(rows) + 1) - 1, rows - 1)
        within = np.einsum("kvd,vsd->kvs", series, times) @ to_series(rows).T
        areas = self.area / np.maximum(np.abs(shares), 1e-30)
        areas, excused = np.tile(areas, len(within)), np.repeat(self.excused, len(_SAMPLES))
        if np.isfinite(_crossings(within.reshape(-1, rows), areas, excused)).any():
            return False
        if kink == _NONE:
            return True
        return bool((_areas(series[kink], 2 * shares - 1) < self.area / 10).all())

    def _cut(self) -> Until | Cut:
        kinks, shares = self._first(_SAMPLES)
        labels = np.where(shares == 0, -2 - kinks, kinks)
        changes = (labels[1:] != labels[:-1]) | _is_jump(np.abs(np.diff(shares)))
        places = np.flatnonzero(changes)
        if not places.size:
            return Cut()
        crossings = shares
        k = places[np.abs(_SAMPLES[places] + _SAMPLES[places + 1]).argmin()]
        low, high = _SAMPLES[k : k + 2]
        while high - low > 1e-14:
            v = np.linspace(low, high, 17)
            kinks, shares = self._first(v)
            labels = np.where(shares == 0, -2 - kinks, kinks)
            k = ((labels[1:] != labels[:-1]) + np.abs(np.diff(shares)) / 2).argmax()
            low, high = v[k : k + 2]
        below, above = shares[k : k + 2]
        if min(below, above) > 0.97:  # the crossing only leaves the window there
            return _short_of(crossings)
        if min(low + 1, 1 - high) < 1e-6:
            return Cut()
        if abs(below - above) < 1e-5 or min(below, above) == 0:
            return Cut(float(low))
        return Cut(float(low), "high", None) if below < above else Cut(float(high), None, "low")


def _short_of(crossings: Array) -> Until | Cut:
    """A step that ends before all these crossings, and brings them closer together if it must."""
    room = 0.9 * crossings
    if room.min() > 0.45:
        return Until(room.min(keepdims=True))
    # Of the lines in v that stay within the room, and above 0, nearly the highest.
    slopes = np.linspace(-0.45, 0.45, 37)
    middles = (room - np.outer(slopes, _SAMPLES)).min(1)
    best = np.where(middles >= np.abs(slopes), middles, 0).argmax()
    is_worthwhile = middles[best] >= max(abs(slopes[best]), 0.12)
    return (
        Until(np.trim_zeros(np.array([middles[best], slopes[best].round(9)]), "b"))
        if is_worthwhile
        else Cut()
    )


def _singular_end(shares: Array) -> Flat:
    """An end at which the crossing times go as a root, as when a graze coincides with a cut."""

    def misfit(v: Array) -> float:
        return np.abs(chebval(v, chebfit(v, shares, 8)) - shares).max()

    ends: dict[Flat, Array] = {
        "low": np.sqrt(2 + 2 * _INNER) - 1,
        "high": 1 - np.sqrt(2 - 2 * _INNER),
    }
    return next(
        (end for end, v in ends.items() if 30 * misfit(v) < min(misfit(_INNER), 3e-5)), None
    )


def _is_jump(steps: Array) -> Array:
    beside = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
    return steps > 3 * beside + 1e-4


def _at(series: Array, x: Array) -> Array:
    """Each row's series at its own point."""
    angles = np.arccos(np.clip(x, -1, 1))
    return (series * np.cos(np.outer(angles, range(series.shape[1])))).sum(1)


def _areas(series: Array, x: Array) -> Array:
    """About the area between 0 and each series, around its point, in shares of the window."""
    slope = chebder(series, axis=1)
    depth, rise, bend = (np.abs(_at(s, x)) for s in (series, slope, chebder(slope, axis=1)))
    return (
        depth
        * np.minimum(np.sqrt(8 * depth / (bend + 1e-300)), depth / (rise + 1e-300)).clip(max=2)
        / 4
    )


def _crossings(series: Array, area: Array | float, excused: Array, inner: float = 1) -> Array:
    """For each series, the share of the window at which it goes below 0 by more than `area`, or,
    in a dip that has both its sides in the window, by `inner` times that. A dip that comes before
    the series has risen may be as deep as `excused`."""
    values = series @ chebvander(_TIMES, series.shape[1] - 1).T
    padded = np.pad(values, [(0, 0), (1, 1)], constant_values=np.inf)
    row, index = np.nonzero((values <= padded[:, :-2]) & (values < padded[:, 2:]) & (values < 0.01))
    result = np.full(len(series), np.inf)
    if not row.size:
        return result

    # The dips, by Newton's method on the slope.
    dips, x = series[row], _TIMES[index]
    slope = chebder(dips, axis=1)
    bend = chebder(slope, axis=1)
    low, high = _TIMES[np.maximum(index - 1, 0)], _TIMES[np.minimum(index + 1, len(_TIMES) - 1)]
    for _ in range(3):
        curvature = _at(bend, x)
        x = np.clip(x - np.where(curvature > 0, _at(slope, x) / curvature, 0), low, high)
    has_risen = (np.maximum.accumulate(values, 1)[row, index] > 1e-6) & (x < 1)
    least = np.broadcast_to(area, len(series))[row] * np.where(has_risen, inner, 1)
    depth = np.where(has_risen | (x == 1), 0, excused[row])
    counts = (_at(dips, x) < -depth) & (_areas(dips, x) > least)
    row, first = np.unique(row[counts], return_index=True)
    dips, slope, x = dips[counts][first], slope[counts][first], x[counts][first]

    # The last zero before the first dip that counts.
    is_before = (values[row] > 0) & (x[:, None] > _TIMES)
    last = len(_TIMES) - 1 - is_before[:, ::-1].argmax(1)
    low, high = _TIMES[last], np.minimum(_TIMES[np.minimum(last + 1, len(_TIMES) - 1)], x)
    x = low
    for _ in range(16):
        value = _at(dips, x)
        low, high = np.where(value > 0, x, low), np.where(value > 0, high, x)
        guess = x - value / _at(slope, x)
        guess = np.where((low <= guess) & (guess <= high), guess, (low + high) / 2)
        x, moved = guess, np.abs(guess - x).max(initial=0)
        if moved < 1e-13:
            break
    result[row] = np.where(is_before.any(1), (x + 1) / 2, 0)
    return result
