"""The classical multi-machine model: for each machine i, in per unit,

    (2 H_i / omega_s) delta_i'' = Pm_i - Pe_i - D_i delta_i',
    Pe_i = sum over j of E_i E_j (G_ij cos(delta_i - delta_j) + B_ij sin(delta_i - delta_j)),

where G + jB is the admittance matrix reduced to the machines' internal nodes.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sosroa.errors import InputError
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
        self._is_relative = not infinite_bus and bool(np.allclose(rates, rates[0], 1e-12, 0))

    def system(self, admittance: ArrayLike) -> System:
        """States d2, w2, d3, ...: the angle (rad) and speed (rad/s) of each machine, from 1."""
        matrix, r = _array(admittance, "admittance", complex, (len(self._E),) * 2), self._reference
        dynamics = {}
        for i in self._moving:
            w, acceleration = f"w{i + 1}", self._acceleration(matrix, i)
            if i != r:
                dynamics[f"d{i + 1}"] = (
                    f"{w} - w{r + 1}" if r in self._moving and not self._is_relative else w
                )
            if not self._is_relative:
                dynamics[w] = f"{acceleration} - {self._rate(i)}*{w}"
            elif i != r:
                dynamics[w] = (
                    f"{acceleration} - {self._acceleration(matrix, r)} - {self._rate(r)}*{w}"
                )
        return System(dynamics)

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

    def _acceleration(self, matrix: NDArray[Any], i: int) -> str:
        terms = [f"{_text(self._Pm[i])} - {_text(self._E[i])}^2*{_text(matrix[i, i].real)}"]
        for j, y in enumerate(matrix[i]):
            if j != i and y:
                first, second = sorted([i, j], key=lambda k: (k == self._reference, k))
                angle = f"d{first + 1}" + ("" if second == self._reference else f" - d{second + 1}")
                waves = [
                    f"{_text(c)}*{wave}({angle})"
                    for c, wave in ((y.real, "cos"), (y.imag if first == i else -y.imag, "sin"))
                    if c
                ]
                terms.append(f"{_text(self._E[i])}*{_text(self._E[j])}*({' + '.join(waves)})")
        return f"({' - '.join(terms)})/({self._mass(i)})"

    def _mass(self, i: int) -> str:
        return f"{_text(self._H[i])}/({_text(self._frequency)}*pi)"

    def _rate(self, i: int) -> str:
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
