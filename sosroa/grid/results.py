"""What a screening found, as a table, a CSV file, JSON and a chart."""

import html
import math
import textwrap
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sosroa.errors import plain
from sosroa.grid.case import Case, Loss
from sosroa.grid.events import Circuit, Contingency
from sosroa.grid.io.table_writing import write_rows
from sosroa.grid.models import Classical, Detailed, Model, models_of
from sosroa.public.certificate import Certificate, load_certificate
from sosroa.runtime.files import FilePath

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Most critical first. A trip that islands has no time to be ranked by.
_STATUSES = ("no_equilibrium", "error", "not_proved", "proved", "simulated", "islands")
_CHART_ROWS = 60
_RING: dict[str, Any] = {"color": "black", "markerfacecolor": "white", "clip_on": False}
_PROVED = (
    "Proved: after every clearing time up to the one shown, the machines return to synchronism. "
    "That is about the {0.name} model, which each certificate holds: {0.assumptions}. The "
    "simulated time is an estimate of the first that fails."
)
_SIMULATED = (
    "Nothing is proved: each time is an estimate of the first clearing time that fails, by "
    "simulation of the {0.name} model: {0.assumptions}."
)


@dataclass(frozen=True)
class Result:
    """What became of one contingency. Times are in seconds."""

    fault_bus: int  # for a fault along a line, the end that it is measured from
    trip: Circuit | None  # from, to and circuit of the first branch that opens
    status: str  # proved, simulated, not_proved, islands, no_equilibrium or error
    clearing_time: float | None = None  # every clearing time up to this is proved to hold
    simulated_clearing_time: float | None = None  # an estimate of the first that fails, if any does
    seconds: float = 0
    message: str = ""
    verdict: str | None = None  # at the breaker's time: secure, insecure or undecided
    path: Path | None = None  # of the saved certificate
    reused: bool = False  # whether an earlier run had made that
    text: str | None = field(default=None, repr=False)  # the certificate, if it is not saved
    model: str = Classical.name
    lost: Loss | None = None  # what the trips cut off
    is_simulated: bool = False  # so a simulated time of None means that none failed
    event: Contingency | None = field(default=None, repr=False)  # read it as `contingency`
    # Beside a classical row whose files hold more: the same fault, simulated with their own models.
    detailed: "Result | None" = field(default=None, repr=False)

    @classmethod
    def of(cls, contingency: Contingency, status: str, **rest: Any) -> "Result":
        return cls(contingency.fault_bus, contingency.trip, status, event=contingency, **rest)

    @property
    def contingency(self) -> Contingency:
        """The fault, and what opens when it clears."""
        return self.event or Contingency(self.fault_bus, (self.trip,) if self.trip else ())

    @property
    def name(self) -> str:
        """The contingency in words, with parallel circuits told apart."""
        return str(self.contingency)

    @property
    def trips(self) -> tuple[Circuit, ...]:
        """Each branch that opens, as (from, to, circuit)."""
        return self.contingency.trips

    @property
    def along(self) -> float | None:
        """For a fault on a line, its share of the way from the first bus."""
        return self.contingency.along

    @property
    def fault_impedance(self) -> complex:
        """Per unit on the system's base."""
        return self.contingency.impedance

    @property
    def detailed_clearing_time(self) -> float | None:
        """0 if the files' own models are unstable at rest, and None if no time fails in them."""
        return self.detailed.simulated_clearing_time if self.detailed else None

    @property
    def remarks(self) -> str:
        """What was lost, and what the simulation or the search has to say."""
        own = self.detailed.message if self.detailed else ""
        beside = f"detailed model: {own}" if own and own != self.message else ""
        return "; ".join(str(part) for part in (self.lost, self.message, beside) if part)

    @cached_property
    def certificate(self) -> Certificate | None:
        """The proof, which is checked again when it is first asked for."""
        if self.path:
            return load_certificate(self.path)
        return Certificate(self.text) if self.text else None

    @property
    def facts(self) -> dict[str, Any]:
        """What --json prints."""
        facts = {
            "fault_bus": self.fault_bus,
            "trip": self.trip and list(self.trip),
            "trips": list(map(list, self.trips)),
            "name": self.name,
            "model": self.model,
            "status": self.status,
            "clearing_time": self.clearing_time,
            "simulated_clearing_time": self.simulated_clearing_time,
            "seconds": round(self.seconds, 2),
        }
        if self.detailed:
            facts["detailed_clearing_time"] = self.detailed_clearing_time
        extras = {
            "along": self.along,
            "fault_impedance": self.fault_impedance and self.contingency.impedance_name,
            "lost": self.lost and asdict(self.lost),
            "verdict": self.verdict,
            "message": self.remarks,
            "certificate": self.path and str(self.path),
            "reused": self.reused,
        }
        return facts | {key: value for key, value in extras.items() if value}


class Screening(list[Result]):
    """In the order of the contingencies. It prints as a table, with the most critical first."""

    def __init__(
        self,
        results: Iterable[Result],
        case: Case,
        breaker: float | None,
        longest: float,
        model: Model | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        super().__init__(results)
        self.case, self.breaker, self.longest = case, breaker, longest
        self.model, self._notes = model or models_of(case)[0], tuple(notes)

    def ranked(self) -> list[Result]:
        """The results with the most critical first."""
        return sorted(self, key=lambda r: (_STATUSES.index(r.status), _time(r)))

    @property
    def notes(self) -> list[str]:
        """What the proofs are about, and what was ignored or assumed."""
        statuses = {result.status for result in self}
        scope = _PROVED if "proved" in statuses else _SIMULATED
        notes = [scope.format(self.model), *self.model.notes, *self._notes]
        if any(r.status == "islands" and not r.contingency.lose_islands for r in self):
            notes.append("--lose-islands would drop what a trip cuts off, and screen the rest.")
        if self.breaker is not None and self.breaker > self.longest:
            notes.append(
                f"The breaker's time is beyond the longest tried, {self.longest:g} s, so nothing "
                "can be secure; --breaker is in seconds, and --longest tries more."
            )
        return notes

    def __str__(self) -> str:
        rows = self._cells()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        notes = [textwrap.fill(note, 100) for note in self.notes]
        return "\n".join([str(self.model), "", *table, "", self._totals(), "", *notes])

    def _repr_html_(self) -> str:
        from sosroa.present.notebook import picture, table

        words = "".join(f"<p>{html.escape(line)}</p>" for line in (self._totals(), *self.notes))
        return picture(self.figure()) + table(self._cells()) + words

    def to_csv(self, path: FilePath) -> None:
        """Write the table, with the most critical first. It can be read back as contingencies."""
        columns = ["status", "clearing_time", "simulated_clearing_time", "verdict"]
        columns += ["seconds", "certificate", "message"]
        events = ["trip", "fault_impedance", "lose_islands"]
        beside = ["detailed_clearing_time"] * any(r.detailed for r in self)
        rows: list[list[object]] = [
            ["fault_bus", "bus_name", "from", "to", "circuit", *columns, "model", *events, *beside]
        ]
        for r in self.ranked():
            one = r.contingency
            fault = r.fault_bus if one.along is None else one.place
            row = [fault, self.case.bus_names[r.fault_bus], *(r.trip or ("", "", ""))]
            row += [*map(r.facts.get, columns), r.model, one.branch if r.trips[1:] else ""]
            row += [r.facts.get("fault_impedance"), "yes" if one.lose_islands else ""]
            rows.append([*row, *map(r.facts.get, beside)])
        write_rows(path, rows)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Proved and simulated times against the breaker's, for the most critical contingencies."""
        from matplotlib.transforms import ScaledTranslation

        from sosroa.present.plot import BLUE, RED, axes_or_new

        shown, is_new, ax = self._charted(), ax is None, axes_or_new(ax)
        if is_new:
            ax.figure.set(size_inches=self._size())
        colours = {None: BLUE, "secure": BLUE, "undecided": "0.6", "insecure": RED}
        for verdict, colour in colours.items():
            bars = {k: r.clearing_time for k, r in enumerate(shown) if r.verdict == verdict}
            if bars := {k: time for k, time in bars.items() if time}:
                name = "proved time" + (f": {verdict}" if verdict else "")
                ax.barh(list(bars), list(bars.values()), 0.7, color=colour, label=name)
        for is_failing in (True, False):
            marks = {k: r for k, r in enumerate(shown) if _is_marked(r, is_failing)}
            times = [
                r.simulated_clearing_time if is_failing else self.longest for r in marks.values()
            ]
            name = "first failure in simulation" if is_failing else "no failure up to here"
            if marks:
                style = {"color": "black", "markersize": 4, "label": name, "clip_on": False}
                ax.plot(times, list(marks), "D" if is_failing else ">", **style)  # type: ignore[arg-type]
        beside = {k: t for k, r in enumerate(shown) if (t := r.detailed_clearing_time) is not None}
        if beside:
            name = "first failure with the files' own models"
            ax.plot(list(beside.values()), list(beside), "o", **_RING, label=name)
        for k, r in enumerate(shown):
            if r.status not in ("proved", "simulated"):
                ax.text(0, k, " " + r.status.replace("_", " "), color=RED, va="center", fontsize=9)
            elif r.status == "simulated":  # a stem, since a bar stands for a proof
                colour = RED if r.verdict == "insecure" else "0.6"
                ax.hlines(k, 0, min(_time(r), self.longest), colour, "dotted", zorder=1)
        if self.breaker is not None:
            name = f"breaker, {self.breaker:g} s"
            ax.axvline(self.breaker, color="black", linestyle="dashed", linewidth=1, label=name)
        names = [r.name + (" (island lost)" if r.lost else "") for r in shown]
        ax.set_yticks(range(len(shown)), names, fontsize=9, parse_math=False)
        ax.set(xlabel="clearing time (s)", xlim=(0, None), ylim=(max(len(shown), 1) - 0.4, -0.6))
        ax.spines[["top", "right"]].set_visible(False)
        title = f"{self.model}\n{self._totals()}"
        if len(shown) < sum(r.status != "islands" for r in self):
            title += f"\nThe {len(shown)} most critical"
        ax.set_title(title, fontsize=9, parse_math=False)
        below = ax.transAxes + ScaledTranslation(0, -0.5, ax.figure.dpi_scale_trans)  # in inches
        anchor = {"bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        ax.legend(loc="upper center", ncols=3, frameon=False, fontsize=9, **anchor)
        return ax

    def figure(self) -> "Figure":
        """The chart, in a figure of its own; with swing curves, for one fault in detail."""
        from sosroa.present.plot import new_figure

        width, height = self._size()
        if self.model.name != Detailed.name or len(self) != 1 or not self[0].is_simulated:
            figure = new_figure(width, height)
            self.plot(figure.add_subplot())
            return figure
        figure, row = new_figure(width, height + 3.5), self[0]
        grid = figure.add_gridspec(2, 1, height_ratios=[height, 3.5])
        above, below = (figure.add_subfigure(grid[k]) for k in (0, 1))
        self.plot(above.add_subplot())
        # Just before the first failure, the swing is the widest that returns.
        cleared = self.breaker or row.clearing_time or 0.99 * min(_time(row), self.longest)
        self.case.swings(row.contingency, min(cleared, self.longest)).plot(below.add_subplot())
        return figure

    def _charted(self) -> list[Result]:
        return [result for result in self.ranked() if result.status != "islands"][:_CHART_ROWS]

    def _size(self) -> tuple[float, float]:
        return 8, 2.2 + 0.18 * len(self._charted())

    def _cells(self) -> list[list[str]]:
        verdict = "" if self.breaker is None else f"at {self.breaker:g} s"
        times = ["proved (s)", "simulated (s)", "detailed (s)" * any(r.detailed for r in self)]
        rows = [["fault", "name", "through", "trip", "status", *times, verdict, ""]]
        for r in self.ranked():
            rows.append(
                [
                    r.contingency.place,
                    "" if r.along else plain(self.case.bus_names[r.fault_bus], 24),
                    r.contingency.impedance_name if r.fault_impedance else "",
                    r.contingency.branch or "none",
                    r.status.replace("_", " "),
                    "-" if r.clearing_time is None else rounded_down(r.clearing_time),
                    self._estimate(r),
                    self._estimate(r.detailed) if r.detailed else "",
                    r.verdict or "",
                    plain(r.remarks, 400),
                ]
            )
        used = [k for k in range(len(rows[0])) if any(row[k] for row in rows[1:] or rows)]
        return [[row[k] for k in used] for row in rows]

    def _estimate(self, result: Result) -> str:
        if result.simulated_clearing_time is not None:
            return f"{result.simulated_clearing_time:.4f}"
        return f"over {self.longest:g}" if result.is_simulated else "-"

    def _totals(self) -> str:
        def tally(words: Iterable[str]) -> str:
            counts = Counter(words).most_common()
            return ", ".join(f"{count} {word.replace('_', ' ')}" for word, count in counts)

        text = f"{len(self)} screened: {tally(r.status for r in self) or 'none'}."
        if self.breaker is not None:
            text += f" At {self.breaker:g} s: {tally(r.verdict or '' for r in self)}."
        return text


def _time(result: Result) -> float:
    """By which it is ranked."""
    times = result.clearing_time, result.simulated_clearing_time, math.inf
    return next(time for time in times if time is not None)


def _is_marked(result: Result, is_failing: bool) -> bool:
    if result.simulated_clearing_time is None:
        return result.is_simulated and not is_failing
    return is_failing


def rounded_down(time: float) -> str:
    """A proved time must not grow in print."""
    return str(Decimal(repr(time)).quantize(Decimal("0.0001"), "ROUND_FLOOR"))
