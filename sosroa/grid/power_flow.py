"""The operating point before the fault, by Newton's method: no reactive limits, and fixed taps."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sosroa import tuning
from sosroa.errors import InputError
from sosroa.grid.network import Network, Phasors


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    voltages: Phasors  # by node
    demand: Phasors  # by node
    outputs: Phasors  # by generator
    notes: tuple[str, ...]


def solve(network: Network) -> OperatingPoint:
    equations = _Equations(network)
    stored = np.where(abs(network.voltages) > 0, network.voltages, 1)
    flat = np.full(len(stored), np.exp(1j * np.angle(stored[network.slack[0]])))
    flat[list(network.slack)] = stored[list(network.slack)]
    # Stale voltages can lead to a solution on the low side of the nose curve, where no grid runs.
    attempts = []
    for start in (stored, flat):
        attempts.append(equations.newton(start))
        voltages, mismatch = attempts[-1]
        if mismatch.max() < tuning.FLOW_MISMATCH and abs(voltages).min() > tuning.LOWEST_VOLTAGE:
            break
    else:
        raise equations.failure(*min(attempts, key=lambda attempt: attempt[1].max()))

    # Generators on one bus keep their stored outputs, and share the correction by their ratings.
    at = [generator.node for generator in network.generators]
    ratings = np.array([generator.rating or network.base for generator in network.generators])
    outputs = np.array([generator.output for generator in network.generators])
    outputs += equations.excess(voltages)[at] * ratings / np.bincount(at, ratings)[at]

    notes = equations.notes
    change = abs(abs(voltages) - abs(stored))
    if change.max() > 0.01:
        notes.append(
            f"The solved voltages differ from the file's by up to {change.max():.3f} pu, at "
            f"{network.bus_at(int(change.argmax()))}."
        )
    return OperatingPoint(voltages, equations.demand(abs(voltages)), outputs, tuple(notes))


class _Equations:
    """Active power balances at all but slack nodes, and reactive power where none is regulated."""

    def __init__(self, network: Network) -> None:
        self.network, self.admittance = network, network.admittance()
        self.notes: list[str] = []
        size = len(network.voltages)
        self.supply = np.zeros(size, complex)
        plants = defaultdict(list)
        for generator in network.generators:
            self.supply[generator.node] += generator.output
            if generator.setpoint is not None:
                plants[generator.node].append(generator)
        if not network.slack or not plants.keys() >= set(network.slack):
            raise InputError(
                f"{network.source}: there is no slack bus, or one has no generator in service; "
                "give type 3 to one generator's bus"
            )

        self.setpoints: dict[int, float] = {}
        regulating = []
        targets = {
            node: node if first.regulated is None or node in network.slack else first.regulated
            for node, (first, *_) in plants.items()
        }
        for node in sorted(plants, key=lambda node: targets[node] != node):
            setpoint = plants[node][0].setpoint or 0
            if setpoint <= 0:
                raise InputError(
                    f"{network.source}: the voltage setpoint at {network.bus_at(node)} is not "
                    "positive; give it in per unit"
                )
            if any(generator.setpoint != setpoint for generator in plants[node]):
                self.notes.append(
                    f"The setpoints at {network.bus_at(node)} differ; the first is used."
                )
            if targets[node] in self.setpoints:
                self.notes.append(
                    f"The plant at {network.bus_at(node)} keeps its stored reactive power, as "
                    f"another regulates {network.bus_at(targets[node])} too."
                )
            else:
                self.setpoints[targets[node]] = setpoint
                regulating.append(node)
        every = np.arange(size)
        free_angles = np.setdiff1d(every, network.slack)
        self.rows = np.r_[free_angles, size + np.setdiff1d(every, regulating)]
        self.unknowns = np.r_[free_angles, size + np.setdiff1d(every, list(self.setpoints))]

    def demand(self, magnitudes: np.ndarray) -> Phasors:
        power, current, impedance = self.network.loads
        return power + current * magnitudes + impedance * magnitudes**2

    def excess(self, v: Phasors) -> Phasors:
        """The power that each node needs beyond its generators' stored outputs."""
        return v * np.conj(self.admittance @ v) + self.demand(abs(v)) - self.supply

    def newton(self, start: Phasors) -> tuple[Phasors, np.ndarray]:
        """The best voltages found, and the mismatch in each equation."""
        magnitudes = abs(start)
        magnitudes[list(self.setpoints)] = list(self.setpoints.values())
        polar, best = np.r_[np.angle(start), magnitudes], (start, np.full(len(self.rows), np.inf))
        for _ in range(tuning.NEWTON_STEPS):
            angles, magnitudes = np.split(polar, 2)
            v = magnitudes * np.exp(1j * angles)
            excess = self.excess(v)
            mismatch = np.r_[excess.real, excess.imag][self.rows]
            # On to the limit of rounding, so that the model's digits do not depend on the start.
            if abs(mismatch).max() < best[1].max():
                best = v, abs(mismatch)
            elif best[1].max() < tuning.FLOW_MISMATCH or not 0 < magnitudes.min() < 1e3:
                break
            try:
                polar[self.unknowns] -= splu(self.jacobian(v)).solve(mismatch)
            except RuntimeError:  # singular
                break
        return best

    def jacobian(self, v: Phasors) -> sparse.csc_array:
        diagonal = sparse.diags_array
        coupling = diagonal(v) @ (self.admittance @ diagonal(v)).conj()
        injected = diagonal(v * np.conj(self.admittance @ v))
        _, current, impedance = self.network.loads
        by_angle = 1j * (injected - coupling)
        by_magnitude = (injected + coupling) @ diagonal(1 / abs(v))
        both = sparse.hstack([by_angle, by_magnitude + diagonal(current + 2 * impedance * abs(v))])
        return sparse.vstack([both.real, both.imag], "csr")[self.rows][:, self.unknowns].tocsc()

    def failure(self, voltages: Phasors, mismatch: np.ndarray) -> InputError:
        network = self.network
        if mismatch.max() < tuning.FLOW_MISMATCH:
            lowest = int(abs(voltages).argmin())
            cause = f"leaves {network.bus_at(lowest)} at only {abs(voltages[lowest]):.2f} pu"
        else:
            worst = network.bus_at(int(self.rows[mismatch.argmax()] % len(voltages)))
            cause = f"does not converge: {mismatch.max() * network.base:.4g} MVA is left at {worst}"
        return InputError(
            f"{network.source}: the power flow {cause}; check the loads, the generation and the "
            "impedances near there, or save the case solved"
        )
