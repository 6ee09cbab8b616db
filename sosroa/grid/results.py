"""What a screening found, as a table, a CSV file, JSON and a chart."""

import html
import math
import textwrap
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sosroa.certificate.certificate import Certificate, load_certificate
from sosroa.errors import plain
from sosroa.grid.case import Case, Contingency
from sosroa.grid.events import parallel_of
from sosroa.grid.io.table_writing import write_rows
from sosroa.runtime.files import FilePath

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Most critical first. A trip that islands has no time to be ranked by.
_STATUSES = ("no_equilibrium", "error", "not_proved", "proved", "islands")
_CHART_ROWS = 60
_SCOPE = (
    "Proved: after every clearing time up to the one shown, the machines return to synchronism. "
    "That is about the classical model, which each certificate holds: constant voltages behind "
    "X'd, loads as impedances, no controls, no reactive limits, fixed taps. The simulated time is "
    "an estimate of the first that fails."
)


@dataclass(frozen=True)
class Result:
    """What became of one contingency. Times are in seconds."""

    fault_bus: int
    trip: tuple[int, int, str]  # from, to and circuit
    status: str  # proved, not_proved, islands, no_equilibrium or error
    clearing_time: float | None = None  # every clearing time up to this is proved to hold
    simulated_clearing_time: float | None = None  # an estimate of the first that fails, if any does
    seconds: float = 0
    message: str = ""
    verdict: str | None = None  # at the breaker's time: secure, insecure or undecided
    path: Path | None = None  # of the saved certificate
    reused: bool = False  # whether an earlier run had made that
    text: str | None = field(default=None, repr=False)  # the certificate, if it is not saved

    @property
    def contingency(self) -> Contingency:
        return Contingency(self.fault_bus, (self.trip,))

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
            "trip": list(self.trip),
            "status": self.status,
            "clearing_time": self.clearing_time,
            "simulated_clearing_time": self.simulated_clearing_time,
            "seconds": round(self.seconds, 2),
        }
        extras = {
            "verdict": self.verdict,
            "message": self.message,
            "certificate": self.path and str(self.path),
            "reused": self.reused,
        }
        return facts | {key: value for key, value in extras.items() if value}


class Screening(list[Result]):
    """In the order of the contingencies. It prints as a table, with the most critical first."""

    def __init__(
        self, results: Iterable[Result], case: Case, breaker: float | None, longest: float
    ) -> None:
        super().__init__(results)
        self.case, self.breaker, self.longest = case, breaker, longest

    def ranked(self) -> list[Result]:
        """The results with the most critical first."""
        return sorted(self, key=lambda r: (_STATUSES.index(r.status), r.clearing_time or 0))

    @property
    def notes(self) -> list[str]:
        """What the proofs are about, and what was ignored or assumed."""
        notes = [_SCOPE, *self.case.notes]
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
        return "\n".join([str(self.case), "", *table, "", self._totals(), "", *notes])

    def _repr_html_(self) -> str:
        from sosroa.present.notebook import picture, table

        words = "".join(f"<p>{html.escape(line)}</p>" for line in (self._totals(), *self.notes))
        return picture(self.figure()) + table(self._cells()) + words

    def to_csv(self, path: FilePath) -> None:
        """Write the table, with the most critical first. It can be read back as contingencies."""
        columns = ["status", "clearing_time", "simulated_clearing_time", "verdict"]
        columns += ["seconds", "certificate", "message"]
        rows: list[list[object]] = [["fault_bus", "bus_name", "from", "to", "circuit", *columns]]
        for r in self.ranked():
            name = self.case.bus_names[r.fault_bus]
            rows.append([r.fault_bus, name, *r.trip, *map(r.facts.get, columns)])
        write_rows(path, rows)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Proved and simulated times against the breaker's, for the most critical contingencies."""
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
        times = [r.simulated_clearing_time or math.nan for r in shown]
        name = "first failure in simulation"
        ax.plot(times, range(len(shown)), "D", color="black", markersize=4, label=name)
        for k, r in enumerate(shown):
            if r.status != "proved":
                ax.text(0, k, " " + r.status.replace("_", " "), color=RED, va="center", fontsize=9)
        if self.breaker is not None:
            name = f"breaker, {self.breaker:g} s"
            ax.axvline(self.breaker, color="black", linestyle="dashed", linewidth=1, label=name)
        names = [f"fault {r.fault_bus}, trip {self._named(r).branch}" for r in shown]
        ax.set_yticks(range(len(shown)), names, fontsize=9, parse_math=False)
        ax.set(xlabel="clearing time (s)", xlim=(0, None), ylim=(max(len(shown), 1) - 0.4, -0.6))
        ax.spines[["top", "right"]].set_visible(False)
        title = f"{self.case}\n{self._totals()}"
        if len(shown) < sum(r.status != "islands" for r in self):
            title += f"\nThe {len(shown)} most critical"
        ax.set_title(title, fontsize=9, parse_math=False)
        below = (0.5, -0.5 / (self._size()[1] - 1.6))  # half an inch under the axis
        ax.legend(loc="upper center", bbox_to_anchor=below, ncols=3, frameon=False, fontsize=9)
        return ax

    def figure(self) -> "Figure":
        """The chart, in a figure of its own."""
        from sosroa.present.plot import new_figure

        figure = new_figure(*self._size())
        self.plot(figure.add_subplot())
        return figure

    def _named(self, result: Result) -> Contingency:
        trips = (result.trip,)
        return Contingency(result.fault_bus, trips, parallel=parallel_of(self.case._network, trips))

    def _charted(self) -> list[Result]:
        return [result for result in self.ranked() if result.status != "islands"][:_CHART_ROWS]

    def _size(self) -> tuple[float, float]:
        return 8, 2.2 + 0.18 * len(self._charted())

    def _cells(self) -> list[list[str]]:
        verdict = "" if self.breaker is None else f"at {self.breaker:g} s"
        rows = [["fault", "name", "trip", "status", "proved (s)", "simulated (s)", verdict, ""]]
        for r in self.ranked():
            simulated = f"over {self.longest:g}" if r.status == "proved" else "-"
            if r.simulated_clearing_time is not None:
                simulated = f"{r.simulated_clearing_time:.4f}"
            rows.append(
                [
                    str(r.fault_bus),
                    plain(self.case.bus_names[r.fault_bus], 24),
                    self._named(r).branch,
                    r.status.replace("_", " "),
                    "-" if r.clearing_time is None else rounded_down(r.clearing_time),
                    simulated,
                    r.verdict or "",
                    plain(r.message, 400),
                ]
            )
        used = [k for k in range(len(rows[0])) if any(row[k] for row in rows[1:] or rows)]
        return [[row[k] for k in used] for row in rows]

    def _totals(self) -> str:
        def tally(words: Iterable[str]) -> str:
            counts = Counter(words).most_common()
            return ", ".join(f"{count} {word.replace('_', ' ')}" for word, count in counts)

        text = f"{len(self)} screened: {tally(r.status for r in self) or 'none'}."
        if self.breaker is not None:
            text += f" At {self.breaker:g} s: {tally(r.verdict or '' for r in self)}."
        return text


def rounded_down(time: float) -> str:
    """A proved time must not grow in print."""
    return str(Decimal(repr(time)).quantize(Decimal("0.0001"), "ROUND_FLOOR"))
