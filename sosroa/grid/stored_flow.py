"""Whether the voltages that a file stores solve the network that was read from it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sosroa import tuning
from sosroa.grid.flow_equations import Solution, newton, shortfall
from sosroa.grid.network import Network, Phasors, tied
from sosroa.model.numeric import Array


@dataclass(frozen=True, eq=False)
class Balance:
    is_flat: bool  # the file holds no solution at all
    is_near: bool  # it balances at all but a few nodes, if any
    gaps: dict[int, complex]  # the power that is missing at each node that does not balance
    injections: Phasors  # by device: what the voltages imply if that is credible, or as scheduled
    is_only_stale: bool = False  # every gap is in an output that a power flow sets anyway


def balance(network: Network, admittance: sparse.csc_array) -> Balance:
    voltages, devices = network.voltages, network.devices
    injections = np.array([device.output for device in devices], complex)
    angles = np.angle(voltages)
    if np.ptp(angles) == 0 or not np.delete(angles, network.slack).any() or not voltages.all():
        return Balance(True, False, {}, injections)

    # The stored digits do not give the flow through a very short branch, so its ends go together.
    group = tied(admittance, tuning.STIFF_ADMITTANCE)
    gaps = np.zeros(group.max() + 1, complex)
    np.add.at(gaps, group, shortfall(admittance, network.net_loads(injections), voltages))
    tolerance = _tolerances(network, admittance, group)
    at = group[[device.node for device in devices]]
    leeway = np.array([(d.leeway.real, d.leeway.imag) for d in devices]).reshape(-1, 2)
    active, reactive = (np.bincount(at, part, len(gaps)) for part in leeway.T)
    off_active = abs(gaps.real) > tolerance + active
    is_off = off_active | (abs(gaps.imag) > tolerance + reactive)
    is_free = np.zeros(len(gaps), bool)
    is_free[group[[g.node for g in network.generators if g.setpoint is not None]]] = True
    is_free &= ~off_active
    is_free[group[list(network.slack)]] = True

    few = min(max(4, tuning.FEW_BUSES * len(gaps)), (len(gaps) - 1) / 2)
    unexplained = int((is_off & ~is_free).sum())
    is_near = unexplained <= few
    if is_near:
        weights = np.clip(leeway, 1e-12, 1e12)
        real, imaginary = (part / np.bincount(at, part)[at] for part in weights.T)
        taken = np.where(is_off, 0, gaps)[at]
        injections = injections + taken.real * real + 1j * taken.imag * imaginary
    first = np.unique(group, return_index=True)[1]
    off = sorted(np.flatnonzero(is_off), key=lambda k: (is_free[k], -abs(gaps[k])))
    named = {int(first[k]): gaps[k] for k in off}
    return Balance(False, is_near, named, injections, not unexplained)


def refined(network: Network, admittance: sparse.csc_array, injections: Phasors) -> Phasors | None:
    """The stored solution with its rounding taken out; None if that would move it far.

    Plants keep their stored voltages. Across a very short branch, the rounding of those can shift
    much reactive power. Then a steep droop about each plant's stored values keeps both.
    """
    stored, loads = network.voltages, network.net_loads(injections)
    plants = sorted({g.node for g in network.generators if g.setpoint is not None})

    def solved(loads: Phasors, nodes: list[int]) -> Solution:
        held = {node: abs(stored[node]) for node in nodes}
        shares = sparse.eye_array(len(stored), format="csc")[:, nodes]
        return newton(admittance, loads, network.slack, held, shares, stored)

    solution = solved(loads, plants)
    if not solution.is_converged or abs(solution.levels).max() > _solver_tolerance(network):
        loads[0, plants] -= 1j * tuning.STORED_DROOP * abs(stored[plants])
        loads[1, plants] += 1j * tuning.STORED_DROOP
        solution = solved(loads, list(network.slack))
    is_kept = solution.is_converged and abs(solution.voltages - stored).max() < tuning.STORED_MOVE
    return solution.voltages if is_kept else None


def _solver_tolerance(network: Network) -> float:
    return tuning.STORED_MISMATCH / max(network.base, 100)


def _tolerances(network: Network, admittance: sparse.csc_array, group: np.ndarray) -> Array:
    """By group: the mismatch that a solver's tolerance and the file's rounding can leave."""
    voltages, entries = network.voltages, admittance.tocoo()
    outer = group[entries.row] != group[entries.col]
    rows, columns, sizes = entries.row[outer], entries.col[outer], abs(entries.data[outer])
    rounding = _rounding(abs(voltages), 3) + np.radians(_rounding(np.angle(voltages, deg=True), 2))
    # Ratios and impedances have five decimals or more.
    flows = sizes * abs(voltages[rows] - voltages[columns])
    errors = sizes * (2 * rounding + 5e-6 * (1 + flows))
    return _solver_tolerance(network) + np.bincount(group[rows], errors, group.max() + 1)


def _rounding(values: Array, fewest: int) -> float:
    """Half a unit of the last decimal place that most of the values use."""
    for places in range(fewest, 6):
        if np.mean(abs(values - np.round(values, places)) < 1e-9) > 0.9:
            return 0.5 * 10.0**-places
    return 5e-7
