"""Swing curves of the detailed model. They are simulated, and prove nothing."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sosroa.grid.detailed.simulation import Simulation
from sosroa.model.numeric import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED = 8  # curves; a legend of more hides the picture


@dataclass(frozen=True, eq=False, repr=False)
class Swings:
    name: str
    cleared: float
    times: Array  # seconds since the fault began
    states: dict[str, Array]  # by their names in a problem file
    angles: dict[str, Array]  # by unit, in degrees from the reference's; a lost unit is left out
    reference: str

    @classmethod
    def of(cls, name: str, simulation: Simulation, cleared: float, duration: float) -> "Swings":
        model = simulation.model
        with np.errstate(all="ignore"):
            times, path = simulation.path(cleared, duration)
        states = {state.name: curve for state, curve in zip(model.states, path.T, strict=True)}
        angles = {
            model.plants[model.owners[k]].name: np.degrees(path[:, k])
            for k in model.swings
            if simulation.live[k]
        }
        return cls(name, cleared, times, states, angles, model.plants[model.reference].name)

    def __repr__(self) -> str:
        return f"<Swings of {self.name}, cleared at {self.cleared:g} s>"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The angles against time, until one has slipped a pole."""
        from sosroa.present.plot import FILL, axes_or_new

        ax, curves = axes_or_new(ax), np.array(list(self.angles.values()))
        has_slipped = (abs(curves - curves[:, :1]) > 450).any(axis=0)
        shown = slice(int(has_slipped.argmax()) + 1 if has_slipped.any() else None)
        ax.axvspan(0, self.cleared, color=FILL, label=f"fault, cleared at {self.cleared:.4g} s")
        widest = sorted(self.angles, key=lambda unit: -np.ptp(self.angles[unit][shown]))
        for rank, unit in enumerate(widest):
            curve = self.times[shown], self.angles[unit][shown]
            if rank < _NAMED:
                ax.plot(*curve, linewidth=1.2, label=f"bus {unit}")
            else:
                ax.plot(*curve, linewidth=0.6, color="0.7", zorder=1.5)
        ax.set(xlabel="time since the fault began (s)", xlim=(0, self.times[shown][-1]))
        ax.set_ylabel(f"angle from bus {self.reference}'s (degrees)")
        ax.set_title(f"{self.name} (simulated)", fontsize=9, parse_math=False)
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8, frameon=False)
        ax.spines[["top", "right"]].set_visible(False)
        return ax
