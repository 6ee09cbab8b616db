"""The classical model of a grid's machines, and of what a contingency does to them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sosroa import tuning
from sosroa.errors import InputError
from sosroa.grid.network import Phasors
from sosroa.grid.reduction import Islands, Stages
from sosroa.grid.swing_equations import Frame, Spelling, swing_equations
from sosroa.kernel import limits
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
    """The machines. Angles are measured from that of the heaviest one that is not lost."""

    names: tuple[str, ...]
    voltages: Array  # E
    angles: Array  # before the fault
    inertias: Array  # M; infinite for an infinite bus
    rates: Array  # D/M
    powers: Array  # Pm
    lost: tuple[int, ...] = ()  # connected during the fault, and cut off by its clearing

    @property
    def reference(self) -> int:
        return max(self.kept, key=lambda i: self.inertias[i])

    @property
    def kept(self) -> list[int]:
        return [i for i in range(len(self.names)) if i not in self.lost]

    @property
    def moving(self) -> list[int]:
        return [i for i, inertia in enumerate(self.inertias) if inertia < np.inf]

    @property
    def others(self) -> list[int]:
        reference = self.reference
        return [i for i in range(len(self.names)) if i != reference]

    @property
    def has_common_speed(self) -> bool:
        """With equal D/M only differences of speed matter; otherwise the reference's is a state."""
        is_alike = len(self.moving) == len(self.names) and len(set(map(_decimal, self.rates))) == 1
        return self.reference in self.moving and not is_alike

    def losing(self, lost: Sequence[int]) -> "Swing":
        swing = replace(self, lost=tuple(lost))
        return replace(swing, angles=self.angles - self.angles[swing.reference])

    def remaining(self) -> "Swing":
        """Without the machines that are lost."""
        kept = self.kept
        arrays = self.voltages, self.angles, self.inertias, self.rates, self.powers
        voltages, angles, inertias, rates, powers = (array[kept] for array in arrays)
        return Swing(tuple(self.names[i] for i in kept), voltages, angles, inertias, rates, powers)

    def equilibrium(self, before: Phasors, after: Phasors) -> tuple[Array, float]:
        """The angles after the trips, and the speed at which the machines then turn together.

        The branches are opened by degrees, so that this is the equilibrium that continues the
        operating point, and not one a turn away or a saddle. A lost machine keeps its angle.
        """
        kept, lost, rest = self.kept, list(self.lost), self.remaining()
        # The lost machines' currents fade by the same degrees, as shunts at the others' nodes.
        internal = self.voltages * np.exp(1j * self.angles)
        shunts = before[np.ix_(kept, lost)] @ internal[lost] / internal[kept]
        before, after = before[np.ix_(kept, kept)] + np.diag(shunts), after[np.ix_(kept, kept)]
        point, done, step = (rest.angles, 0.0), 0.0, 1.0
        while done < 1:
            share = min(done + step, 1)
            if found := rest._newton(before + share * (after - before), *point):
                point, done, step = found, share, 2 * step
            elif (step := step / 4) < tuning.SMALLEST_OPENING:
                raise NoEquilibrium("no equilibrium was found after the trip")
        if not rest.is_stable(after, point[0]):
            raise NoEquilibrium("the equilibrium after the trip is unstable")
        angles = self.angles.copy()
        angles[kept] = point[0]
        return angles, point[1]

    def is_stable(self, admittance: Phasors, angles: Array) -> bool:
        """By the eigenvalues, in floating point."""
        moving, size = self.moving, len(self.names)
        relative = np.eye(size) - np.eye(size)[self.reference]
        jacobian = np.block(
            [
                [np.zeros((size - 1, size - 1)), relative[np.ix_(self.others, moving)]],
                [
                    self.accelerations(admittance, angles)[1][np.ix_(moving, self.others)],
                    -np.diag(self.rates[moving]),
                ],
            ]
        )
        return bool(np.linalg.eigvals(jacobian).real.max() < 0)

    def coupling(self, admittance: Phasors) -> Phasors:
        """E_i E_j Y_ij / M_i."""
        return admittance * np.outer(self.voltages / self.inertias, self.voltages)

    def accelerations(self, admittance: Phasors, angles: Array) -> tuple[Array, Array]:
        """(Pm - Pe)/M, and its derivatives by the angles."""
        terms = self.coupling(admittance) * np.exp(1j * (angles - angles[:, None]))
        slopes = terms.imag - np.diag(terms.imag.sum(axis=1))
        return self.powers / self.inertias - terms.real.sum(axis=1), slopes

    def _newton(
        self, admittance: Phasors, start: Array, speed: float
    ) -> tuple[Array, float] | None:
        angles, moving, others = start.copy(), self.moving, self.others
        for _ in range(tuning.NEWTON_STEPS):
            accelerations, slopes = self.accelerations(admittance, angles)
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
            state |= {f"w{self.names[i]}": _decimal(speed) for i in self.kept}
        return state

    def dynamics(self, admittance: Phasors) -> dict[str, str]:
        frame = Frame(self.names, self.reference, self.moving, self.has_common_speed)
        spelling = Spelling(
            size=_decimal,
            net_power=lambda i, own: _decimal(self.powers[i] / self.inertias[i] - own),
            rate=lambda i: _decimal(self.rates[i]),
        )
        return swing_equations(frame, spelling, self.coupling(admittance))

    def settling(self) -> dict[str, str]:
        """The rates of the lost machines' states after clearing.

        A problem has the same states during and after its fault. These stand for nothing by then,
        and no other rate depends on them. As they decay by themselves, the whole converges just
        when the machines that remain do.
        """
        rate, rates = _decimal(max(1, *self.rates)), {}
        for i in self.lost:
            d, w = f"d{self.names[i]}", f"w{self.names[i]}"
            rates[d] = f"{rate}*({_decimal(self.angles[i])} - {d})"
            if i in self.moving:
                rates[w] = f"-{rate}*{w}"
        return rates


@dataclass(frozen=True, eq=False)
class Disturbance:
    """One contingency's model. It is small, so a worker gets this and writes out the equations."""

    name: str
    swing: Swing
    during: Phasors
    after: Phasors
    equilibrium: tuple[Array, float]

    @classmethod
    def of(cls, name: str, swing: Swing, stages: Stages) -> "Disturbance":
        """Raises Islands or NoEquilibrium if there is nothing to return to."""
        before, during, after = (s.admittance for s in (stages.before, stages.during, stages.after))
        if len(swing.names) - len(stages.lost.sources) < 2:
            raise Islands("fewer than two machines remain, so there is no synchronism to keep")
        swing = swing.losing(stages.lost.sources)
        angles, speed = swing.equilibrium(before, after)
        kept = swing.kept
        if swing.lost and not during[np.ix_(kept, swing.lost)].any():
            # A bolted fault between them already hides the lost machines from the others.
            swing, angles = swing.remaining(), angles[kept]
            during, after = during[np.ix_(kept, kept)], after[np.ix_(kept, kept)]
        return cls(name, swing, during, after, (angles, speed))

    @property
    def size(self) -> int:
        """The number of states."""
        swing = self.swing
        speeds = swing.moving if swing.has_common_speed else swing.others
        return len(swing.others) + len(speeds)

    def tables(self) -> dict[str, dict[str, str]]:
        if self.size > limits.STATES:
            raise InputError(
                f"{self.name}: the model has {self.size} states, and a problem takes at most "
                f"{limits.STATES}; merge machines that swing together, or give --simulate-only"
            )
        swing = self.swing
        return {
            "dynamics": swing.dynamics(self.after) | swing.settling(),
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
        ]
        lines += [
            f"# Clearing cuts machine {swing.names[i]} off; its states then just decay, unseen."
            for i in swing.lost
        ]
        lines.append(f"name = {json.dumps(self.name, ensure_ascii=False)}")
        for title, table in self.tables().items():
            lines += ["", f"[{title}]", *(f'{key} = "{text}"' for key, text in table.items())]
        return "\n".join([*lines, ""])


def _decimal(value: float) -> str:
    return f"{value:z.{_PLACES}f}".rstrip("0").rstrip(".")
