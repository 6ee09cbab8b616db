"""Several certificates' regions in one picture, to compare controllers or settings."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sosroa.certificate.proved import Proved
from sosroa.errors import InputError, plain
from sosroa.model.box import hull
from sosroa.present.plot import BLUE, GREEN, PURPLE, RED, Picture, axes_or_new, panels, planes_of

_COLOURS = (BLUE, RED, GREEN, PURPLE, "#e69f00", "#56b4e9", "black")
_DASHES: Any = ("solid", "dashed", "dashdot", "dotted")  # so that lines which coincide all show
_FILL = 0.12


def plot_regions(
    certificates: Iterable[Proved],
    ax: Axes | None = None,
    *,
    labels: Sequence[str] | None = None,
    states: Sequence[str] | None = None,
    through: Mapping[str, float] | None = None,
    project: bool = False,
) -> Axes:
    """Draw the regions of several certificates in one plane, each in its own colour.

    The plane is that of `states`, or of the first certificate's first two, and every system must
    have them. `labels` are the certificates' names unless given. `through` and `project` are as in
    `Certificate.plot`; without them, each is sliced through its own equilibrium.
    """
    listed = list(certificates) if isinstance(certificates, Iterable) else []
    if not listed or not all(isinstance(one, Proved) for one in listed):
        raise InputError("certificates: not a list of certificates; use load_certificate on a path")
    names = _labels(listed, labels)
    pictures = _pictures(listed, names, states, through, project)
    ax = axes_or_new(ax)
    handles = _draw(ax, pictures)
    below: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.13)}
    _as_written(ax.legend(handles, names, ncols=2, frameon=False, fontsize=8, **below))
    return ax


def comparison(
    certificates: Sequence[Proved],
    labels: Sequence[str],
    states: Sequence[str] | None,
    through: Mapping[str, float],
    project: bool,
) -> Figure:
    """Up to six planes of the states that all the systems have, with one legend."""
    names = _labels(certificates, labels)
    first = certificates[0].system.states
    shared = [s for s in first if all(s in other.system.states for other in certificates)]
    planes = planes_of(shared, states, through)
    figure, axes = panels(len(planes))
    for ax, plane in zip(axes, planes, strict=True):
        plane = plane or (shared[:2] if len(shared) > 1 else None)
        handles = _draw(ax, _pictures(certificates, names, plane, through, project))
    _as_written(figure.legend(handles, names, loc="outside lower center", ncols=2, frameon=False))
    return figure


def _labels(certificates: Sequence[Proved], given: Sequence[str] | None) -> list[str]:
    if given is None:
        given = [certificate.name for certificate in certificates]
        if not all(given) or len(set(given)) < len(given):
            given = [f"{k}: {name}".removesuffix(": ") for k, name in enumerate(given, 1)]
    elif isinstance(given, str) or len(given) != len(certificates):
        raise InputError(f"labels: not one for each certificate; give {len(certificates)}")
    return [plain(label, 60) for label in given]


def _pictures(
    certificates: Sequence[Proved],
    names: Sequence[str],
    states: Sequence[str] | None,
    through: Mapping[str, float] | None,
    project: bool,
) -> list[Picture]:
    pictures, states = [], states or certificates[0].system.states[:2]
    anywhere = {state for certificate in certificates for state in certificate.system.states}
    for certificate, name in zip(certificates, names, strict=True):
        # One controller may have a state that another has not.
        foreign = anywhere - set(certificate.system.states)
        own = {state: value for state, value in (through or {}).items() if state not in foreign}
        try:
            pictures.append(Picture(certificate, states, own, project))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return pictures


def _draw(ax: Axes, pictures: Sequence[Picture]) -> list[Patch]:
    handles, extents = [], []
    styles = zip(itertools.cycle(_COLOURS), itertools.cycle(_DASHES))
    for row, (picture, (colour, dashes)) in enumerate(zip(pictures, styles, strict=False)):
        grid, heights = picture.region()
        centre = picture.flow.centre[picture.shown, 0]
        if len(grid) == 1:  # one state: a bar for each
            ends = -row - 0.3, -row + 0.3
            ax.fill_between(grid[0], *ends, (heights <= 1).tolist(), color=colour, alpha=0.5)
            centre = np.append(centre, -row)
        elif heights.min() < 1:
            ax.contourf(*grid, heights, [heights.min() - 1, 1], colors=colour, alpha=_FILL)
            ax.contour(*grid, heights, [1], colors=colour, linestyles=dashes, linewidths=1.6)
        ax.plot(*centre, "*", color=colour, markersize=8)
        handles.append(Patch(facecolor=(colour, _FILL), edgecolor=colour, linestyle=dashes))
        extents.append(tuple((axis.min(), axis.max()) for axis in grid))
    first = pictures[0]
    for axis, index, span in zip("xy", first.shown, hull(extents), strict=False):
        getattr(ax, f"set_{axis}label")(first.names[index], parse_math=False)
        ax.set(**{f"{axis}lim": span})
    if len(first.shown) == 1:
        ax.set_yticks([])
    captions = {picture.caption() for picture in pictures} - {""}
    caption = "".join(captions) if len(captions) < 2 else "slices, by default at each equilibrium"
    ax.set_title(caption, parse_math=False, fontsize=9)
    return handles


def _as_written(legend: Any) -> None:
    for text in legend.get_texts():
        text.set_parse_math(False)
