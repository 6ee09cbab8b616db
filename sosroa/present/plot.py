"""Pictures of a certified region. They are drawn from samples, and prove nothing."""

import io
import itertools
import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from sosroa.certificate.proved import Proved, contents
from sosroa.errors import InputError, plain
from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.expr.names import suggestion
from sosroa.model.box import ends_of, even, half_widths, hull
from sosroa.model.numeric import Array
from sosroa.numerics.evaluation import Sublevel
from sosroa.numerics.simulate.converse import Cost, integrals
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.simulate.integrate import Pointwise
from sosroa.numerics.starts import StartBox
from sosroa.provers.falsifier import climb
from sosroa.runtime.files import FilePath, check_writable, label, write_atomically

# Okabe and Ito's colours, which stay distinct to colour-blind readers.
BLUE, GREEN, RED, PURPLE, FILL = "#0072b2", "#009e73", "#d55e00", "#cc79a7", "#fdf3cf"
ORANGE, GREY = "#e69f00", "#b5b5b5"


def check_picture(path: FilePath) -> None:
    if Path(path).suffix[1:].lower() not in {*FigureCanvasBase.get_supported_filetypes()} - {"pgf"}:
        raise InputError(f"{label(path)}: not a picture format; end the name in .png, .pdf or .svg")
    check_writable(path)


def new_figure(width: float, height: float) -> Figure:
    return Figure((width, height), layout="constrained")


def save_figure(figure: Figure, path: FilePath) -> None:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=Path(path).suffix[1:].lower(), dpi=160)
    write_atomically(path, buffer.getvalue())


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot

    return matplotlib.pyplot.subplots(figsize=(6.4, 5.6), layout="constrained")[1]


def planes_of(
    names: Sequence[str], asked: Sequence[str] | None, through: Mapping[str, float] | None
) -> list[Sequence[str] | None]:
    """The plane that was asked for, or for more than two states up to six."""
    free = [state for state in names if state not in (through or {})]
    if asked is not None or len(names) <= 2 or len(free) < 2:
        return [asked]
    pairs = itertools.combinations(range(len(free)), 2)
    # Neighbours first: an angle and its speed, then an angle and the next angle.
    ordered = sorted(
        pairs, key=lambda p: (p[0] % 2 or p[1] - p[0] > 1, (p[1] - p[0]) % 2, p[1] - p[0])
    )
    return [(free[i], free[j]) for i, j in ordered[:6]]


def panels(count: int) -> tuple[Figure, list[Axes]]:
    columns = min(count, 3)
    rows = math.ceil(count / columns)
    figure = new_figure(6.4, 5.8) if count == 1 else new_figure(4 * columns, 3.6 * rows + 0.9)
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def overview(
    certificate: Proved,
    states: Sequence[str] | None = None,
    through: Mapping[str, float] | None = None,
    project: bool = False,
) -> Figure:
    """One panel, or for more than two states up to six planes, with one legend."""
    planes = planes_of(certificate.system.states, states, through)
    figure, axes = panels(len(planes))
    for ax, plane in zip(axes, planes, strict=True):
        handles = Picture(certificate, plane, through, project).draw(ax)
    figure.suptitle(certificate.name, parse_math=False)
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=3 if len(planes) == 1 else 4,
        frameon=False,
        fontsize=9,
    )
    return figure


def draw(
    certificate: Proved,
    ax: Axes | None,
    states: Sequence[str] | None,
    through: Mapping[str, float] | None,
    project: bool,
) -> Axes:
    picture = Picture(certificate, states, through, project)
    ax = axes_or_new(ax)
    handles = picture.draw(ax)
    ax.set_title(f"{certificate.name}\n{ax.get_title()}".strip(), parse_math=False, fontsize=10)
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.13),
        ncols=3,
        frameon=False,
        fontsize=8,
    )
    return ax


class Picture:
    """One plane of one certificate."""

    def __init__(
        self,
        certificate: Proved,
        states: Sequence[str] | None,
        through: Mapping[str, float] | None,
        project: bool,
    ) -> None:
        self.statement, self.names = contents(certificate).statement, certificate.system.states
        with precision():
            self.flow = flow = Flow(contents(certificate).theory)
        self.shown = [self._index(state) for state in states or self.names[:2]]
        if len(set(self.shown)) != len(self.shown) or len(self.shown) != min(flow.n, 2):
            raise InputError("states: not a plane; name two different states")
        self.hidden = [i for i in range(flow.n) if i not in self.shown]
        self.project = project and bool(self.hidden)
        self.anchor = np.zeros((flow.n, 1))
        for state, value in (through or {}).items():
            if not isinstance(value, int | float | np.number) or not math.isfinite(value):
                raise InputError(f"through: {plain(state)} is not a finite number; give one")
            self.anchor[self._index(state)] = value - flow.centre[self._index(state)]
        self.sets = [Sublevel(flow, region) for region in self.statement.regions]
        self.box = hull([self.statement.domain, *(r.box for r in self.statement.regions)])

    def draw(self, ax: Axes) -> list[Any]:
        """Returns the legend's handles."""
        ax.set_xlabel(self.names[self.shown[0]], parse_math=False)
        if self.flow.n == 1:
            return self._line(ax)
        ax.set_ylabel(self.names[self.shown[1]], parse_math=False)
        ax.set_title(self.caption(), parse_math=False, fontsize=9)
        handles = self._contours(ax) + self._constraints(ax) + self._starts(ax)
        return handles + ([] if self.project else self._simulated(ax))

    def caption(self) -> str:
        """What became of the states that are not shown."""
        point = self.flow.named(self.anchor[:, 0])
        fixed = ", ".join(
            f"{self.names[i]} = {round(point[self.names[i]], 12):.4g}" for i in self.hidden
        )
        title = "projection (an estimate)" if self.project else f"slice at {fixed}" if fixed else ""
        return plain(title, 60)

    def region(self) -> tuple[list[Array], Array]:
        """A grid in the user's coordinates, and heights on it that are below 1 in the region."""
        grid, points = self._grid()
        heights = np.min([self._least(region.height, points) for region in self.sets], axis=0)
        return grid, heights.reshape(grid[0].shape)

    def _index(self, state: str) -> int:
        if state not in self.names:
            remedy = suggestion(str(state), self.names, "the states are " + ", ".join(self.names))
            raise InputError(f'state "{plain(state)}": unknown; {remedy}')
        return self.names.index(state)

    def _grid(self) -> tuple[list[Array], Array]:
        """The shown states' values, and the same points as offsets of every state."""
        count = 70 if self.project else 360 if self.flow.n <= 2 else 200
        low, high = ends_of(self.box)
        room = 0.02 * (high - low)
        grid = np.meshgrid(
            *[np.linspace(low[i] - room[i], high[i] + room[i], count)[:, 0] for i in self.shown]
        )
        points = self._in_plane(np.reshape(grid, (len(grid), -1)))
        return [y + self.flow.centre[i] for y, i in zip(grid, self.shown, strict=True)], points

    def _contours(self, ax: Axes) -> list[Any]:
        (x, y), points = self._grid()

        def curve(heights: Array, text: str, **style: Any) -> Line2D:
            if np.nanmin(heights, initial=1) < 1 < np.nanmax(heights, initial=1):
                ax.contour(
                    x, y, heights.reshape(x.shape), [1], **{k + "s": v for k, v in style.items()}
                )
            return Line2D([], [], label=text, **style)

        ball, outer = self.statement.ball, self.statement.outer
        radii = np.array(ball.weights, float)[:, None] * float(ball.eta)
        heights = [self._least(region.height, points) for region in self.sets]
        union = np.min(heights, axis=0)
        if union.min() < 1:
            ax.contourf(x, y, union.reshape(x.shape), [union.min() - 1, 1], colors=FILL)
        handles: list[Any] = [Patch(facecolor=FILL, edgecolor="0.7", label="proved region")]
        if outer:
            handles.append(curve(heights[-1], r"$V_1 = \gamma_2$", color="black", linewidth=1.6))
        handles.append(curve(heights[0], r"$V_2 = \gamma_3$", color=BLUE, linewidth=1.6))
        inside_ball = self._least(lambda offsets: np.linalg.norm(offsets / radii, axis=0), points)
        handles.append(
            curve(
                inside_ball,
                r"ball of radius $\eta$",
                color=PURPLE,
                linestyle="dashed",
                linewidth=1.2,
            )
        )
        if outer and not self.project:
            value, rate = self.sets[-1].evaluate(points)
            # Where V1 is flat to rounding error, the sign of its rate is noise.
            rate[np.abs(rate) < 1e-11 * self.flow.speed * np.abs(value)] = np.nan
            rate = np.where(np.isfinite(self.sets[-1].height(points)), rate, np.nan)
            scale = np.nanmax(np.abs(rate), initial=0) or 1
            handles.append(
                curve(
                    1 + rate / scale,
                    r"$\Delta V_1 = 0$" if self.flow.is_map else r"$\dot V_1 = 0$",
                    color="0.25",
                    linestyle="dotted",
                    linewidth=0.8,
                )
            )
        (star,) = ax.plot(*self.flow.centre[self.shown], "k*", markersize=8, label="equilibrium")
        ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
        return [*handles, star]

    def _constraints(self, ax: Axes) -> list[Any]:
        """Where one fails; in a projection, where one fails whatever the hidden states are."""
        if not self.flow.constraints:
            return []
        grid, points = self._grid()
        heights = self._least(lambda offsets: 1 + self.flow.shortfall(offsets), points)
        if self.flow.n == 1:
            ax.fill_between(grid[0], -0.15, 1.5, (heights >= 1).tolist(), color=GREY)
        elif heights.max() > 1:
            ax.contourf(*grid, heights.reshape(grid[0].shape), [1, 4], colors=GREY, zorder=0.9)
        return [Patch(facecolor=GREY, label="a constraint fails")]

    def _starts(self, ax: Axes) -> list[Any]:
        """The box's shadow on the plane, that of its proved part, and starts that fail."""
        if (starts := self.statement.starts) is None:
            return []
        box, handles = StartBox(self.flow, starts.box), list[Any]()
        outlines = [(1.0, "starts", "solid" if starts.scale == 1 else "dashed")]
        if 0 < starts.scale < 1:
            outlines.append((float(starts.scale), "proved starts", "solid"))
        for scale, text, style in outlines:
            low, high = (self._shown(scale * end)[:, 0] for end in (box.low, box.high))
            if self.flow.n == 1:
                low[1], high[1] = -0.13, -0.03
            outline = Rectangle(tuple(low), *(high - low), fill=False, linestyle=style, label=text)
            outline.set(edgecolor=ORANGE, linewidth=1.6, zorder=3)
            handles.append(ax.add_patch(outline))
        if starts.scale < 1:
            points = box.points(40, np.random.default_rng(0))
            if (failed := self._shown(points[:, np.isinf(self._integrals(points))])).size:
                x, y = failed
                handles.append(ax.scatter(x, y, 24, RED, marker="X", label="start that fails"))
        return handles

    def _shown(self, offsets: Array) -> Array:
        """Two rows of coordinates in the picture. With one state, points lie below its axis."""
        rows = (offsets + self.flow.centre)[self.shown]
        return rows if self.flow.n > 1 else np.vstack([rows, np.full_like(rows, -0.08)])

    def _in_plane(self, coordinates: Array) -> Array:
        points = np.tile(self.anchor, coordinates.shape[1])
        points[self.shown] = coordinates
        return points

    def _least(self, height: Pointwise, points: Array) -> Array:
        """The heights on the slice, or for a projection their least over the hidden states."""
        if not self.project:
            return np.minimum(np.nan_to_num(height(points), nan=3), 3)
        low, high = (np.tile(end, points.shape[1]) for end in ends_of(self.box))
        low[self.shown] = high[self.shown] = points[self.shown]
        starts = points * np.isin(np.arange(self.flow.n), self.shown)[:, None]
        best = climb(lambda y: -height(y), starts, (low, high), np.random.default_rng(0), 30, 0.2)[
            1
        ]
        return np.minimum(-best, 3)

    def _simulated(self, ax: Axes) -> list[Any]:
        points = self._in_plane(
            even(tuple(self.box[i] for i in self.shown), 1000 if self.flow.n > 1 else 80)
        )
        integral, (x, y) = self._integrals(points), self._shown(points)
        good, bad = np.isfinite(integral), np.isinf(integral)
        fate = "simulated: converges" + " safely" * bool(self.flow.constraints)
        dots = ax.scatter(x[good], y[good], 4, GREEN, linewidths=0, label=fate)
        crosses = ax.scatter(
            x[bad], y[bad], 7, RED, marker="x", linewidths=0.5, label="simulated: does not"
        )
        return [dots, crosses]

    def _integrals(self, points: Array) -> Array:
        """Finite for a point that converges at every corner of any uncertain ranges."""
        cost, local = Cost(half_widths(self.box)), self.statement.local.region
        each = [
            integrals(flow, points, cost, self.box, Sublevel(flow, local).contains)
            for flow in self.flow.variants
        ]
        return np.max(each, axis=0)

    def _line(self, ax: Axes) -> list[Any]:
        """One state: each function against it, from 0 at the equilibrium to 1 at its level."""
        points = np.linspace(float(self.box[0][0]), float(self.box[0][1]), 1000)[None]
        x, heights = (
            points[0] + self.flow.centre[0],
            [region.height(points) for region in self.sets],
        )
        inside = np.min(heights, axis=0) <= 1
        handles: list[Any] = [
            ax.fill_between(x, -0.15, 1, inside.tolist(), color=FILL, label="proved region")
        ]
        handles += ax.plot(x, heights[0], color=BLUE, label="$V_2$")
        if self.statement.outer:
            handles += ax.plot(x, heights[-1], color="black", label="$V_1$")
        ax.set(ylim=(-0.15, 1.5), ylabel="function, as a share of its level")
        return handles + self._constraints(ax) + self._starts(ax) + self._simulated(ax)
