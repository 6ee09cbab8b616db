"""What `clearing_time` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from sosroa.model.numeric import Array
from sosroa.present.report import summary
from sosroa.public.certificate import Certificate

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class ClearingTime:
    """In the model's unit of time."""

    certified: float  # every clearing time from 0 to this is proved to converge
    simulated: float | None  # an estimate of the first that does not; None if none tried failed
    certificate: Certificate
    _times: Array = field(repr=False, compare=False)
    _swings: Array = field(repr=False, compare=False)  # at those times, if cleared at `certified`
    _remarks: tuple[str, ...] = field(repr=False)
    _has_region: bool = field(repr=False)

    def __str__(self) -> str:
        time = repr(self.certified).removesuffix(".0")
        simulated = "no clearing time that was tried fails"
        if self.simulated is not None:
            simulated = f"{self.simulated:.5g} s is the first that fails"
        head = f"Proved: {self.certificate.name or 'a clearing time'}"
        lines = [
            summary(self.certificate) if self._has_region else head,
            "",
            f"Critical clearing time: at least {time} s",
            f"By simulation (an estimate, not proved): {simulated}",
            "",
            f"Cleared at any time from 0 to {time} s, the system converges to its equilibrium.",
        ]
        return "\n".join([*lines, *self._remarks])

    def _repr_html_(self) -> str:
        from sosroa.present.display import as_html

        failure = "none of those tried" if self.simulated is None else f"{self.simulated:.5g} s"
        rows = [("first failure", f"{failure} (an estimate, by simulation)")]
        return as_html(self.certificate, self.plot, rows + [("note", r) for r in self._remarks])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The swing curves, by simulation, when the fault is cleared at the certified time."""
        from sosroa.present.swings import draw_swings

        return draw_swings(self.certificate, self._times, self._swings, self.simulated, ax)
