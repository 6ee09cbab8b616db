"""Swing curves: the states against time, through a fault and after it. They prove nothing."""

import numpy as np
from matplotlib.axes import Axes

from sosroa.certificate.proved import Proved
from sosroa.kernel.expr.graph import walk
from sosroa.model.numeric import Array
from sosroa.present.plot import FILL, RED, axes_or_new

_NAMED = 8  # curves; a legend of more hides the picture


def draw_swings(
    certificate: Proved, times: Array, states: Array, failure: float | None, ax: Axes | None
) -> Axes:
    """The angles, if the model has any, and otherwise every state."""
    ax, system, cleared = axes_or_new(ax), certificate.system, certificate.clearing_time or 0
    waves = [node for node in walk(system.field) if node.kind in ("sin", "cos")]
    angles = [i for i, x in enumerate(system.symbols) if any(x in w.symbols for w in waves)]
    shown = angles or list(range(len(states)))
    ax.axvspan(0, cleared, color=FILL, label=f"fault, cleared at the proved {cleared:.5g} s")
    for rank, i in enumerate(sorted(shown, key=lambda i: -np.ptp(states[i]))):
        if rank < _NAMED:
            ax.plot(times, states[i], linewidth=1.2, label=system.states[i].lstrip("_"))
        else:
            ax.plot(times, states[i], linewidth=0.6, color="0.7", zorder=1.5)
    if failure is not None:
        label = f"first failure in simulation, {failure:.5g} s"
        ax.axvline(failure, color=RED, linestyle="dashed", linewidth=0.8, label=label)
    ax.set(xlabel="time since the fault began (s)", ylabel="angle (rad)" if angles else "state")
    ax.set_xlim(0, times[-1])
    ax.set_title(certificate.name, parse_math=False)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=4, fontsize=8, frameon=False)
    return ax
