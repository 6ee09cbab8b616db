"""A system from python-control's blocks, alone or interconnected."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from sosroa.errors import InputError, plain
from sosroa.model.numeric import Array
from sosroa.model.system import System
from sosroa.tracing.copying import Copier
from sosroa.tracing.function import flattened, system_of
from sosroa.tracing.traced import Traced, array_of, expression_of


def from_control(
    system: Any,
    inputs: Sequence[float] | float = 0.0,
    params: Mapping[str, Any] | None = None,
    *,
    near: Sequence[float] | None = None,
    uncertain: Mapping[str, Any] | None = None,
) -> System:
    """A python-control system, with its inputs held constant. In discrete time it becomes a map.

    It may be nonlinear, state-space, a transfer function, or any interconnection of those.
    `near` is as for `from_function`, and `uncertain` gives ranges to entries of `params`.
    """
    if hasattr(system, "to_ss"):
        system = system.to_ss()
    if not callable(getattr(system, "updfcn", None)) or not getattr(system, "nstates", 0):
        raise InputError(
            "from_control: not a python-control system with states; "
            "build it with control.nlsys, control.ss or control.interconnect"
        )
    if np.size(inputs) not in (1, system.ninputs):
        raise InputError(
            f"inputs: {np.size(inputs)} values for {system.ninputs} inputs; give one each"
        )
    held, given = np.resize(np.asarray(inputs, float), system.ninputs), dict(params or {})
    names = [re.sub(r"\W", "_", re.sub(r"[\[\]]", "", name)) for name in system.state_labels]
    if len(set(names)) != system.nstates:
        raise InputError("from_control: two states have the same name; name each block")
    return system_of(
        lambda copied, t, x, values: _Block(system, given | values, copied, t).rates(
            x, held.copy()
        ),
        lambda x, values: system.updfcn(0.0, x, held.copy(), system.params | given | values),
        names,
        near,
        uncertain,
        system.isdtime(strict=True),
    )


class _Block:
    """A system's rates and outputs on symbols. python-control's own loop holds only floats."""

    def __init__(self, system: Any, params: dict[str, Any], copied: Copier, time: Traced) -> None:
        self.system, self.params = system, system.params | params
        self.copied, self.time = copied, time
        self.parts = [
            _Block(part, self.params, copied, time) for part in getattr(system, "syslist", [])
        ]

    def rates(self, x: Array, u: Array) -> list[Any]:
        if not self.parts:
            return self._call(self.system.updfcn, x, u) if self.system.nstates else []
        inputs, _ = self._signals(x, u)
        return [rate for part, *own in self._shares(x, inputs) for rate in part.rates(*own)]

    def outputs(self, x: Array, u: Array) -> list[Any]:
        if self.parts:
            inputs, outputs = self._signals(x, u)
            return list(_mixed(self.system.output_map, [*outputs, *inputs]))
        if self.system.outfcn is None:
            return list(x[: self.system.noutputs])
        return self._call(self.system.outfcn, x, u)

    def _call(self, function: Any, x: Array, u: Array) -> list[Any]:
        return flattened(self.copied(function)(self.time, x.copy(), u, self.copied(self.params)))

    def _shares(self, x: Array, inputs: Array) -> Iterator[tuple["_Block", Array, Array]]:
        for part in self.parts:
            n, m = part.system.nstates or 0, part.system.ninputs
            yield part, x[:n], inputs[:m].copy()
            x, inputs = x[n:], inputs[m:]

    def _signals(self, x: Array, u: Array) -> tuple[Array, list[Any]]:
        """The parts' inputs and outputs. Each pass settles the inputs that wait for no other."""
        wiring = np.hstack([self.system.connect_map, self.system.input_map])
        unknown = [sympy.Dummy("u") for _ in wiring]
        inputs, settled = array_of(unknown), np.zeros(len(wiring), bool)
        while True:
            outputs = [y for part, *own in self._shares(x, inputs) for y in part.outputs(*own)]
            if settled.all():
                return inputs, outputs
            fed = _mixed(wiring, [*outputs, *u])
            known = np.array([not signal.expression.has(*unknown) for signal in fed])
            if not (known & ~settled).any():
                raise InputError(
                    f"from_control: {plain(self.system.name)} has an algebraic loop, in which a "
                    "signal feeds itself with no state in between; solve it inside one block"
                )
            inputs[known], settled = fed[known], settled | known


def _mixed(gains: Array, signals: list[Any]) -> Array:
    return array_of(
        sympy.Add(*(expression_of(row[k]) * expression_of(signals[k]) for k in np.flatnonzero(row)))
        for row in gains
    )
