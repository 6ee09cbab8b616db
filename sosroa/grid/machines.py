"""The classical model of machines whose reduced admittance matrices the user has."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sosroa.errors import InputError
from sosroa.grid.swing_equations import Frame, Spelling, swing_equations
from sosroa.model.problem import Problem
from sosroa.model.system import System


def kron_reduce(admittance: ArrayLike, keep: Sequence[int]) -> NDArray[np.complex128]:
    """The admittance matrix seen from the nodes `keep`, when no other node injects current."""
    matrix = _array(admittance, "admittance", complex, None)
    keep = list(keep)
    if len(set(keep)) != len(keep) or not all(k in range(len(matrix)) for k in keep):
        raise InputError(
            f"keep: not different node numbers from 0 to {len(matrix) - 1}; correct it"
        )
    rest = [k for k in range(len(matrix)) if k not in keep]
    inner = matrix[np.ix_(rest, rest)]
    if rest and np.linalg.cond(inner) > 1e14:
        raise InputError("admittance: some eliminated nodes are cut off from all else; remove them")
    return matrix[np.ix_(keep, keep)] - matrix[np.ix_(keep, rest)] @ np.linalg.solve(
        inner, matrix[np.ix_(rest, keep)]
    )


class Machines:
    """Generators with voltages `E`, inertia constants `H` (s) and mechanical powers `Pm`.

    Give the damping as `D` (per unit power per rad/s) or as `damping_rate`, D over 2 H / omega_s,
    per second. Angles are measured from machine number `reference`, counted from 0; with
    `infinite_bus` that one never moves, and its H, Pm and damping are unused.
    """

    def __init__(
        self,
        E: ArrayLike,
        H: ArrayLike,
        Pm: ArrayLike,
        *,
        D: ArrayLike | None = None,
        damping_rate: ArrayLike | None = None,
        frequency: float = 60,
        reference: int = 0,
        infinite_bus: bool = False,
    ) -> None:
        count = np.size(E)
        if count < 2 or reference not in range(count):
            raise InputError("E, reference: give two or more nodes, and the number of one, from 0")
        if (D is None) == (damping_rate is None):
            raise InputError(
                "D, damping_rate: give one of the two; without damping nothing converges"
            )
        if not 0 < frequency < np.inf:
            raise InputError("frequency: not positive; give it in Hz")
        self._reference, self._frequency = reference, frequency
        self._moving = [i for i in range(count) if not (infinite_bus and i == reference)]
        self._E, self._H, self._Pm = (
            _array(v, k, float, (count,)) for k, v in (("E", E), ("H", H), ("Pm", Pm))
        )
        if not (self._H[self._moving] > 0).all():
            raise InputError("H: not positive; give each machine's inertia constant in seconds")
        self._is_rate = D is None
        self._damping = _array(damping_rate if D is None else D, "the damping", float, (count,))
        rates = self._damping[self._moving] / (1 if D is None else self._H[self._moving])
        # With equal D/H only differences of speed matter; otherwise the reference's is a state too.
        is_absolute = not (infinite_bus or np.allclose(rates, rates[0], 1e-12, 0))
        names = [str(i + 1) for i in range(count)]
        self._frame = Frame(names, reference, self._moving, is_absolute)

    def system(self, admittance: ArrayLike) -> System:
        """States d2, w2, d3, ...: the angle (rad) and speed (rad/s) of each machine, from 1."""
        matrix = _array(admittance, "admittance", complex, (len(self._E),) * 2)
        E = list(map(_text, self._E))
        spelling = Spelling(
            size=_text,
            net_power=lambda i, g: f"{_text(self._Pm[i])} - {E[i]}^2*{_text(g)}",
            rate=self._rate,
            factors=lambda i, j: f"{E[i]}*{E[j]}*",
            per_inertia=lambda i, power: f"({power})/({self._mass(i)})",
        )
        return System(swing_equations(self._frame, spelling, matrix))

    def problem(
        self,
        post_fault: ArrayLike,
        angles: ArrayLike,
        *,
        fault_on: ArrayLike | None = None,
        name: str = "",
    ) -> Problem:
        """For `certify`, and with `fault_on` for `clearing_time`.

        `angles` (rad) are those before the fault, and the guess for the equilibrium after it.
        """
        values = _array(angles, "angles", float, self._E.shape)
        r = self._reference
        start = {f"d{i + 1}": values[i] - values[r] for i in self._moving if i != r}
        fault = (
            None
            if fault_on is None
            else {"start": start, "dynamics": self.system(fault_on).dynamics}
        )
        return Problem(self.system(post_fault), name=name, equilibrium=start, fault=fault)

    def _mass(self, i: int) -> str:
        return f"{_text(self._H[i])}/({_text(self._frequency)}*pi)"

    def _rate(self, i: int) -> str:
        if not self._frame.is_absolute and self._reference in self._moving:
            i = self._reference  # the others' rates may differ from it by rounding
        return _text(self._damping[i]) + ("" if self._is_rate else f"/({self._mass(i)})")


def _text(value: float) -> str:
    text = repr(float(value)).removesuffix(".0")
    return f"({text})" if value < 0 else text


def _array(values: Any, name: str, kind: type, shape: tuple[int, ...] | None) -> NDArray[Any]:
    """`shape` None asks for any square matrix. One number stands for a whole vector."""
    try:
        array: NDArray[Any] = np.asarray(values, kind)
    except (TypeError, ValueError):
        raise InputError(f"{name}: not an array of numbers; give one") from None
    shape = shape or (len(np.atleast_1d(array)),) * 2
    if array.ndim == 0 and len(shape) == 1:
        array = np.full(shape, array)
    if array.shape != shape or not np.isfinite(array).all():
        raise InputError(
            f"{name}: the shape is {array.shape}; give finite numbers in the shape {shape}"
        )
    return array
