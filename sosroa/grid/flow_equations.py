"""The balance of power at every node, and Newton's method for it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sosroa import tuning
from sosroa.grid.network import Phasors
from sosroa.model.numeric import Array


@dataclass(frozen=True, eq=False)
class Solution:
    voltages: Phasors
    levels: Array  # one for each node that is held
    mismatch: Array  # by node

    @property
    def is_converged(self) -> bool:
        return bool(self.mismatch.max() < tuning.FLOW_MISMATCH)

    @property
    def is_sound(self) -> bool:
        """Newton's method can end on the low side of the nose curve, where no grid runs."""
        return self.is_converged and bool(abs(self.voltages).min() > tuning.LOWEST_VOLTAGE)


def drawn(loads: Phasors, voltages: Phasors) -> Phasors:
    power, current, impedance = loads
    return power + current * abs(voltages) + impedance * abs(voltages) ** 2


def shortfall(admittance: sparse.csc_array, loads: Phasors, voltages: Phasors) -> Phasors:
    """The power that each node must be given, to have these voltages."""
    return voltages * np.conj(admittance @ voltages) + drawn(loads, voltages)


def newton(
    admittance: sparse.csc_array,
    loads: Phasors,
    slack: tuple[int, ...],
    held: Mapping[int, float],
    shares: sparse.csc_array,
    start: Phasors,
) -> Solution:
    """The best point found. `loads` are net of all the generation that is fixed.

    Slack nodes keep their angles, and need not balance in active power. Each node that is `held`
    at a magnitude has an unknown level, and the nodes get the reactive power `shares @ levels`.
    """
    size, every = len(start), np.arange(len(start))
    free_angles = np.setdiff1d(every, slack)
    rows = np.r_[free_angles, size + every]
    unknowns = np.r_[free_angles, size + np.setdiff1d(every, list(held))]
    by_level = sparse.vstack([sparse.csc_array((len(free_angles), len(held))), -shares])
    polar, levels = np.r_[np.angle(start), abs(start)], np.zeros(len(held))
    polar[size + np.array(list(held))] = list(held.values())
    best = Solution(start, levels, np.full(size, np.inf))
    for _ in range(tuning.NEWTON_STEPS):
        angles, magnitudes = np.split(polar, 2)
        voltages = magnitudes * np.exp(1j * angles)
        lack = shortfall(admittance, loads, voltages) - 1j * (shares @ levels)
        lack.real[list(slack)] = 0
        # On to the limit of rounding, so that the model's digits do not depend on the start.
        if abs(lack).max() < best.mismatch.max() / (2 if best.is_converged else 1):
            best = Solution(voltages, levels, abs(lack))
        elif best.is_converged or not 0 < magnitudes.min() < 1e3:
            break
        jacobian = _jacobian(admittance, loads, voltages)[rows][:, unknowns]
        try:
            factors = splu(sparse.hstack([jacobian, by_level], "csc"))
        except RuntimeError:  # singular
            break
        step = factors.solve(np.r_[lack.real, lack.imag][rows])
        # A long step in the magnitudes leaves the region where the linear model means anything.
        longest = abs(step[len(free_angles) : len(unknowns)]).max(initial=0)
        step /= max(1, longest / tuning.VOLTAGE_STEP)
        polar[unknowns] -= step[: len(unknowns)]
        levels = levels - step[len(unknowns) :]
    return best


def _jacobian(admittance: sparse.csc_array, loads: Phasors, v: Phasors) -> sparse.csr_array:
    """Of the shortfall's real and imaginary parts, by the angles and magnitudes."""
    diagonal = sparse.diags_array
    coupling = diagonal(v) @ (admittance @ diagonal(v)).conj()
    injected = diagonal(v * np.conj(admittance @ v))
    _, current, impedance = loads
    by_angle = 1j * (injected - coupling)
    by_magnitude = (injected + coupling) @ diagonal(1 / abs(v))
    both = sparse.hstack([by_angle, by_magnitude + diagonal(current + 2 * impedance * abs(v))])
    return sparse.vstack([both.real, both.imag], "csr")
