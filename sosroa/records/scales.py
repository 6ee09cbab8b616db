"""Whether records would fit the model in other units, such as degrees for radians."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from sosroa import tuning
from sosroa.errors import Caution
from sosroa.model.numeric import Array
from sosroa.numerics.simulate.flow import Flow
from sosroa.records.reading import Record


@dataclass(frozen=True)
class Scale:
    """The model's value is (the recorded one - offset) * factor."""

    factor: float = 1
    words: str = ""
    offset: float = 0


_DEGREES = Scale(math.pi / 180, "in degrees")
_OF_STATES = [
    Scale(),
    _DEGREES,
    Scale(180 / math.pi, "in radians where the model has degrees"),
    Scale(math.tau, "in Hz"),
    Scale(math.tau / 60, "in rpm"),
    *(Scale(10.0**k, "off by a power of ten") for k in (-6, -3, -2, 2, 3, 6)),
    *(
        scale
        for hertz in (60, 50)
        for scale in (
            Scale(math.tau * hertz, f"in per unit of {hertz} Hz"),
            Scale(math.tau * hertz, f"in per unit of {hertz} Hz", 1),
            Scale(math.tau, "in Hz", hertz),
            Scale(1, "an absolute speed", math.tau * hertz),
            Scale(1 / math.tau / hertz, "in rad/s where the model has per unit"),
            Scale(1 / hertz, "in Hz where the model has per unit", hertz),
        )
    ),
    Scale(1, "an absolute speed", 1),
]
_OF_TIME = [
    Scale(),
    Scale(1e-3, "in milliseconds"),
    Scale(1e-6, "in microseconds"),
    *(Scale(1 / hertz, f"in cycles of {hertz} Hz") for hertz in (60, 50)),
    *(Scale(math.tau * hertz, "in seconds where the model has radians") for hertz in (60, 50)),
    *(
        scale
        for name, seconds in (("minutes", 60), ("hours", 3600), ("days", 86400))
        for scale in (
            Scale(seconds, f"in {name}"),
            Scale(1 / seconds, f"in seconds where the model has {name}"),
        )
    ),
]


def scale_warning(records: list[Record], flow: Flow) -> str | None:
    """Names the usual conversions under which records that defy the model would obey it."""
    chosen = [record for record in records if len(record.time) >= 5]
    chosen = chosen[:: len(chosen) // tuning.SCALE_RECORDS + 1]
    if not chosen:
        return None
    n, excerpts = flow.n, [_excerpt(record, flow) for record in chosen]

    def misfit(scales: tuple[Scale, ...]) -> float:
        return float(np.median([_misfit(*excerpt, scales, flow) for excerpt in excerpts]))

    best = (Scale(),) * (n + 1)  # the time's comes last
    if (before := misfit(best)) < tuning.SCALE_MISFIT:
        return None
    # Angles, speeds and the time may be wrong together, and then mending one shows no gain.
    angles, others = set(flow.periods), set(range(n)) - set(flow.periods)
    moves = [
        dict.fromkeys(angles, angle) | dict.fromkeys(others, other) | {n: time}
        for angle, other, time in itertools.product((Scale(), _DEGREES), _OF_STATES, _OF_TIME[:2])
    ]
    moves += [{n: scale} for scale in _OF_TIME]
    moves += [{i: scale} for i in range(n) for scale in _OF_STATES if n <= tuning.SCALE_STATES]
    after = before
    for _ in range(3):
        trials = [tuple(move.get(i, old) for i, old in enumerate(best)) for move in moves]
        misfits = [misfit(trial) for trial in trials]
        if min(misfits) > 0.8 * after:
            break
        best, after = trials[int(np.argmin(misfits))], min(misfits)
    if after > min(before / 2, tuning.SCALE_MISFIT):
        return None
    changes = [
        f"{name} seems to be {scale.words} ("
        + (f"offset {scale.offset:.6g}, " if scale.offset else "")
        + f"factor {scale.factor:.6g})"
        for name, scale in zip((*flow.system.states, "the time"), best, strict=True)
        if scale.words
    ]
    return Caution(
        f"Warning: the records' scale disagrees with the model: {', '.join(changes[:3])}"
        f"{', and more alike' * (len(changes) > 3)}. Give each unit or factor under [data.units], "
        "and each offset under [data.offsets]."
    )


def _excerpt(record: Record, flow: Flow) -> tuple[Array, Array]:
    """The start of a record, thinned if it is far denser than the model's motion."""
    step, count = np.median(np.diff(record.time)), tuning.SCALE_SAMPLES
    stride = int(np.clip(0.05 / (flow.speed * step), 1, max(len(record.time) // count, 1)))
    return record.time[::stride][:count], record.states[:, ::stride][:, :count]


def _misfit(time: Array, states: Array, scales: tuple[Scale, ...], flow: Flow) -> float:
    """From 0 to 1: how far the states' changes are from the integrals of the model's rates."""
    factors, offsets = np.array([(s.factor, s.offset) for s in scales[:-1]]).T[:, :, None]
    from scipy.integrate import cumulative_trapezoid  # slow to load, and seldom needed

    points = (states - offsets) * factors - flow.centre
    for i in flow.periods:
        points[i] = np.unwrap(points[i])
    expected = cumulative_trapezoid(flow(points), time * scales[-1].factor, initial=0)
    lag = max(len(time) // 25, 1)  # over several samples, the change stands out from the noise
    seen, due = (path[:, lag:] - path[:, :-lag] for path in (points, expected))
    shares = np.abs(seen - due).sum(axis=1) / (np.abs(seen) + np.abs(due) + 1e-300).sum(axis=1)
    return float(np.nan_to_num(shares, nan=1).mean())
