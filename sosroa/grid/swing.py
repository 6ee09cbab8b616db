"""The classical model of a grid's machines. For each machine i, with w in rad/s,

    M_i w_i' = Pm_i - Pe_i - D_i w_i,
    Pe_i = sum over j of E_i E_j (G_ij cos(d_i - d_j) + B_ij sin(d_i - d_j)),

where G + jB is the admittance matrix reduced to the machines' internal nodes.
"""

import json
from dataclasses import dataclass

import numpy as np

from sosroa import tuning
from sosroa.errors import InputError
from sosroa.grid.network import Phasors
from sosroa.model.numeric import Array
from sosroa.model.problem import Problem
from sosroa.model.system import System

# Coefficients are written to this many places: finer than any machine's data, and so much coarser
# than rounding that every run writes the same model, and recognises its own certificates.
_PLACES = 6


class NoEquilibrium(InputError):
    """No stable equilibrium was found after the trip."""


@dataclass(frozen=True, eq=False)
class Swing:
    """What no contingency changes. Angles are measured from the heaviest machine's."""

    names: tuple[str, ...]
    voltages: Array  # E
    angles: Array  # before the fault
    inertias: Array  # M; infinite for an infinite bus
    rates: Array  # D/M
    powers: Array  # Pm

    @property
    def reference(self) -> int:
        return int(self.inertias.argmax())

    @property
    def moving(self) -> list[int]:
        return [i for i, inertia in enumerate(self.inertias) if inertia < np.inf]

    @property
    def others(self) -> list[int]:
        return [i for i in range(len(self.names)) if i != self.reference]

    @property
    def has_common_speed(self) -> bool:
        """With equal D/M only differences of speed matter; otherwise the reference's is a state."""
        return self.reference in self.moving and len({_decimal(r) for r in self.rates}) > 1

    def equilibrium(self, before: Phasors, after: Phasors) -> tuple[Array, float]:
        """The angles after a trip, and the speed at which the machines then turn together.

        The branch is opened by degrees, so that this is the equilibrium that continues the
        operating point, and not one a turn away or a saddle.
        """
        point, done, step = (self.angles, 0.0), 0.0, 1.0
        while done < 1:
            share = min(done + step, 1)
            if found := self._newton(before + share * (after - before), *point):
                point, done, step = found, share, 2 * step
            elif (step := step / 4) < tuning.SMALLEST_OPENING:
                raise NoEquilibrium("no equilibrium was found after the trip")
        if not self.is_stable(after, point[0]):
            raise NoEquilibrium("the equilibrium after the trip is unstable")
        return point

    def is_stable(self, admittance: Phasors, angles: Array) -> bool:
        """By the eigenvalues, in floating point."""
        moving, size = self.moving, len(self.names)
        relative = np.eye(size) - np.eye(size)[self.reference]
        jacobian = np.block(
            [
                [np.zeros((size - 1, size - 1)), relative[np.ix_(self.others, moving)]],
                [
                    self._accelerations(admittance, angles)[1][np.ix_(moving, self.others)],
                    -np.diag(self.rates[moving]),
                ],
            ]
        )
        return bool(np.linalg.eigvals(jacobian).real.max() < 0)

    def _coupling(self, admittance: Phasors) -> Phasors:
        return admittance * np.outer(self.voltages / self.inertias, self.voltages)

    def _accelerations(self, admittance: Phasors, angles: Array) -> tuple[Array, Array]:
        """(Pm - Pe)/M, and its derivatives by the angles."""
        terms = self._coupling(admittance) * np.exp(1j * (angles - angles[:, None]))
        slopes = terms.imag - np.diag(terms.imag.sum(axis=1))
        return self.powers / self.inertias - terms.real.sum(axis=1), slopes

    def _newton(
        self, admittance: Phasors, start: Array, speed: float
    ) -> tuple[Array, float] | None:
        angles, moving, others = start.copy(), self.moving, self.others
        for _ in range(tuning.NEWTON_STEPS):
            accelerations, slopes = self._accelerations(admittance, angles)
            # Beside an infinite bus the speed is zero, and so no unknown.
            matrix = np.c_[slopes[:, others], -self.rates][moving, : len(moving)]
            try:
                step = np.linalg.solve(matrix, (self.rates * speed - accelerations)[moving])
            except np.linalg.LinAlgError:
                return None
            angles[others] += step[: len(others)]
            speed += float(step[len(others) :].sum())
            if not abs(angles - start).max() < tuning.LARGEST_ANGLE_STEP:
                return None
            if abs(step).max() < 1e-9:
                return angles, speed
        return None

    def state(self, angles: Array, speed: float) -> dict[str, str]:
        state = {f"d{self.names[i]}": _decimal(angles[i]) for i in self.others}
        if self.has_common_speed and speed:
            state |= {f"w{name}": _decimal(speed) for name in self.names}
        return state

    def dynamics(self, admittance: Phasors) -> dict[str, str]:
        coupling, r, is_absolute = self._coupling(admittance), self.reference, self.has_common_speed
        dynamics = {}
        for i in self.moving if is_absolute else self.others:
            d, w = f"d{self.names[i]}", f"w{self.names[i]}"
            if i != r:
                dynamics[d] = f"{w} - w{self.names[r]}" if is_absolute else w
            dynamics[w] = self._acceleration(coupling, i) + _term(-self.rates[i], w)
            if not is_absolute and r in self.moving:
                dynamics[w] += f" - ({self._acceleration(coupling, r)})"
        return dynamics

    def _acceleration(self, coupling: Phasors, i: int) -> str:
        text = _decimal(self.powers[i] / self.inertias[i] - coupling[i, i].real)
        reference = self.reference
        for j, y in enumerate(coupling[i]):
            if j != i:
                # Both machines of a pair write their angle alike, so its sine is computed once.
                pair = [k for k in sorted((i, j)) if k != reference]
                angle = " - ".join(f"d{self.names[k]}" for k in pair)
                text += _term(-y.real, f"cos({angle})")
                text += _term(-y.imag if pair[0] == i else y.imag, f"sin({angle})")
        return text


@dataclass(frozen=True, eq=False)
class Disturbance:
    """One contingency's model. It is small, so a worker gets this and writes out the equations."""

    name: str
    swing: Swing
    during: Phasors
    after: Phasors
    equilibrium: tuple[Array, float]

    def tables(self) -> dict[str, dict[str, str]]:
        swing = self.swing
        return {
            "dynamics": swing.dynamics(self.after),
            "equilibrium": swing.state(*self.equilibrium),
            "fault.start": swing.state(swing.angles, 0),
            "fault.dynamics": swing.dynamics(self.during),
        }

    def problem(self) -> Problem:
        after, equilibrium, start, during = self.tables().values()
        fault = {"start": start, "dynamics": during}
        return Problem(System(after), name=self.name, equilibrium=equilibrium, fault=fault)

    def toml(self) -> str:
        swing = self.swing
        reference = swing.names[swing.reference]
        speed = "synchronous speed" if swing.has_common_speed else f"machine {reference}'s"
        lines = [
            f"# dN: the angle of the machine at bus N, less machine {reference}'s, in rad.",
            f"# wN: its speed, less {speed}, in rad/s.",
            f"name = {json.dumps(self.name, ensure_ascii=False)}",
        ]
        for title, table in self.tables().items():
            lines += ["", f"[{title}]", *(f'{key} = "{text}"' for key, text in table.items())]
        return "\n".join([*lines, ""])


def _decimal(value: float) -> str:
    return f"{value:z.{_PLACES}f}".rstrip("0").rstrip(".")


def _term(coefficient: float, factor: str) -> str:
    size = _decimal(abs(coefficient))
    return "" if size == "0" else f" {'-' if coefficient < 0 else '+'} {size}*{factor}"
