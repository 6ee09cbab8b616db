"""The blocks that a device is drawn with, and the steady state of a diagram of them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sosroa import tuning
from sosroa.errors import InputError, plain
from sosroa.grid.devices.signals import (
    ON_LIMIT,
    Linearisation,
    Signal,
    Substitution,
    Value,
    apply,
    symbol,
    symbols_in,
)

# Per second. A state closes on its limit at no more than this times the distance left, which is
# what a simulator does that clamps it at each quarter-cycle step. It keeps the rates continuous.
CLAMP_RATE = 240.0


class BadRecord(InputError):
    """Values that cannot be right. The reader of the record adds the place."""


class NotModelled(BadRecord):
    """The record may be right, but uses a part of its model that is not built here."""


@dataclass(frozen=True)
class Saturation:
    """x S(x) = scale (x - knee)^2 above the knee."""

    knee: float = 0
    scale: float = 0

    def __call__(self, x: Value) -> Value:
        return self.scale * apply("max", x - self.knee, 0) ** 2


@dataclass(frozen=True)
class _Bound:
    name: str
    signal: Value
    bound: Value
    side: int  # 1 for an upper limit, -1 for a lower one
    slack: Signal  # what the start adds to the bound; nearly always 0


class Diagram:
    """One device of one unit. Each block takes a name for its state or its output.

    A lag whose time constant is 0 is no state, and nor is a block whose input is a constant.
    """

    def __init__(self, prefix: str, known: Mapping[Signal, float], target: float = 0) -> None:
        self.prefix = prefix
        self.target = target  # the output that the power flow asks for
        self.setpoint = symbol(f"{prefix}_setpoint")  # the constant that brings that about
        self.starts: dict[Signal, float] = {}  # guesses, until the diagram has settled
        self.rates: dict[Signal, Value] = {}
        self.angles: list[Signal] = []  # the states that are angles in the network's frame
        self.constants: dict[Signal, float] = {}  # the setpoint and the slacks
        self.labels: dict[Signal, str] = {}
        self.remarks: list[str] = []
        self._known = known
        self._bounds: list[_Bound] = []
        self._is_trial = self._is_linear = False

    def state(self, name: str, start: float = 1) -> Signal:
        """A state whose `rate` is given later. `start` is a guess at its steady value."""
        state = symbol(self._full(name))
        self.starts.setdefault(state, start)
        return state

    def angle(self, name: str, start: float) -> Signal:
        self.angles.append(state := self.state(name, start))
        return state

    def rate(
        self, state: Signal, rate: Value, low: Value | None = None, high: Value | None = None
    ) -> None:
        """Say how a state changes. With limits, it does not wind up."""
        low, high = self._widened(state.name.removeprefix(f"{self.prefix}_"), state, low, high)
        rate = apply("limit", rate, CLAMP_RATE * (low - state), CLAMP_RATE * (high - state))
        if not self._is_trial:
            if state in self.rates:
                raise ValueError(f"two blocks are named {state.name}; rename one")
            self.rates[state] = rate

    def named(self, name: str, signal: Value) -> Value:
        """The signal, which a problem file then defines under this name."""
        if isinstance(signal, Signal) and not self._is_trial:
            self.labels.setdefault(signal, self._full(name))
        return signal

    def at_rest(self, signal: Value) -> float:
        """The value before the fault of a signal that comes from outside the device."""
        value = Substitution({**self._known, **self.starts, **self.constants})(signal)
        assert isinstance(value, float | int)
        return value

    def limit(self, name: str, x: Value, low: Value | None, high: Value | None) -> Value:
        low, high = self._widened(name, x, low, high)
        limited = x if self._is_linear else apply("limit", x, low, high)
        return x if limited is x else self.named(name, limited)

    def lag(
        self, name: str, u: Value, time: float, low: Value | None = None, high: Value | None = None
    ) -> Value:
        """1 / (1 + s time), with limits that do not wind up."""
        if low is None and high is None and self._is_idle(name, u):
            return u
        if time == 0:
            return self.limit(name, u, low, high)
        x = self.state(name, self.starts.get(u, 1) if isinstance(u, Signal) else u)
        self.rate(x, (u - x) / time, low, high)
        return x

    def lead_lag(self, name: str, u: Value, lead: float, lag: float) -> Value:
        """(1 + s lead) / (1 + s lag)."""
        if lag == 0:
            _require_proper(name, lead == 0)
            return u
        x = self.lag(name, u, lag)
        return self.named(f"{name}_out", x + lead / lag * (u - x))

    def washout(self, name: str, u: Value, gain: float, time: float) -> Value:
        """s gain / (1 + s time)."""
        if gain == 0:
            return 0.0
        _require_proper(name, time != 0)
        return self.named(f"{name}_out", gain / time * (u - self.lag(name, u, time)))

    def filter(
        self, name: str, u: Value, numerator: Sequence[float], denominator: Sequence[float]
    ) -> Value:
        """A ratio of polynomials in s, each given from its constant term, which is 1."""
        b, a = (np.trim_zeros(np.array(c, float), "b") for c in (numerator, denominator))
        _require_proper(name, len(b) <= len(a))
        order = len(a) - 1
        if order == 0 or self._is_idle(f"{name}1", u):
            return u
        # State k is (s time)^k u / denominator, so that all are of one size.
        time = abs(a[-1]) ** (1 / order)
        xs: list[Value] = [self.state(f"{name}{k + 1}") for k in range(order)]
        rest = sum(a[k] / time**k * xs[k] for k in range(order))
        xs.append((u - rest) / math.copysign(1, a[-1]))
        for k in range(order):
            self.rate(self.state(f"{name}{k + 1}"), xs[k + 1] / time)
        return self.named(f"{name}_out", sum(b[k] / time**k * xs[k] for k in range(len(b))))

    def pi(self, name: str, u: Value, kp: float, ki: float, low: Value, high: Value) -> Value:
        """kp + ki / s. The integral stops while the output is at a limit."""
        if ki == 0:
            return self.limit(f"{name}_out", kp * u, low, high)
        x = self.state(name)
        y = kp * u + x
        floor, ceiling = self._widened(f"{name}_out", y, low, high)
        least = self.minimum(CLAMP_RATE * (floor - y), 0)
        most = self.maximum(CLAMP_RATE * (ceiling - y), 0)
        self.rate(x, apply("limit", ki * u, least, most))
        return self.limit(f"{name}_out", y, low, high)

    def loop(self, path: Callable[[Value], Value], gain: Value = 0) -> Value:
        """The y for which y = path(y). With no limit met, path(y) falls at once by `gain` y.

        The gain is 0 if a lag lies in the way. Otherwise the loop is algebraic; as limits only
        clamp, its solution is then the path's value at the solution without them.
        """
        self._is_trial, self._is_linear = True, gain != 0
        y = path(0.0)
        if self._is_linear:
            self._is_linear = False
            y = path(y / (1 + gain))
        self._is_trial = False
        path(y)
        return y

    def saturation(self, e1: float, s1: float, e2: float, s2: float) -> Saturation:
        """x S(x), through the points S(e1) = s1 and S(e2) = s2, in either order."""
        (e1, s1), (e2, s2) = sorted([(e1, s1), (e2, s2)])
        if s1 == s2 == 0 or e1 == e2 == 0:
            return Saturation()
        if e1 == s1 == 0:
            self.remarks.append("one saturation point alone is taken as no saturation")
            return Saturation()
        if not (0 < e1 < e2 and 0 <= e1 * s1 < e2 * s2):
            raise BadRecord(
                f"the saturation does not rise from {s1:g} at {e1:g} to {s2:g} at {e2:g}; "
                "correct the two points, or give 0 for none"
            )
        ratio = math.sqrt(e1 * s1 / (e2 * s2))
        knee = (e1 - ratio * e2) / (1 - ratio)
        return Saturation(knee, e2 * s2 / (e2 - knee) ** 2)

    def deadband(self, x: Value, low: float, high: float) -> Value:
        """0 between the two, and beyond them the excess."""
        return x - apply("sat", x, low, high)

    def cut_out(self, x: Value, margin: Value) -> Value:
        """x while the margin is positive, and otherwise 0. A proof ends where this would jump."""
        return apply("while", x, margin)

    def minimum(self, a: Value, b: Value) -> Value:
        """A low-value gate."""
        return apply("min", a, b)

    def maximum(self, a: Value, b: Value) -> Value:
        """A high-value gate."""
        return apply("max", a, b)

    def sqrt(self, x: Value) -> Value:
        return apply("sqrt", x)

    def settle(self, output: Value | None = None) -> None:
        """Find the states at rest, and the setpoint at which `output` meets the target."""
        for state in self.starts.keys() - self.rates.keys():
            raise ValueError(f"{state.name} has no rate; give it one")
        residuals = [*self.rates.values(), *([] if output is None else [output - self.target])]
        unlimited = Substitution(self._known, has_limits=False)
        residuals = [unlimited(residual) for residual in residuals]
        guesses = self.starts | dict.fromkeys({self.setpoint} & set(symbols_in(residuals)), 1.0)
        found = _root(residuals, guesses)
        if found is None:
            raise BadRecord(
                f"it has no steady state with the output of {self.target:.4g} that the power flow "
                "asks for; check its gains"
            )
        self.constants[self.setpoint] = found.pop(self.setpoint, 0)
        self.starts = found
        self.widen_limits()

    def widen_limits(self) -> None:
        """A limit that the start lies beyond is moved out to the start, and remarked on."""
        value = Substitution({**self._known, **self.starts, **self.constants}, has_limits=False)
        for one in self._bounds:
            start, bound = value(one.signal), value(one.bound)
            assert isinstance(start, float | int) and isinstance(bound, float | int)
            excess = one.side * (start - bound)
            self.constants[one.slack] = start - bound if excess > ON_LIMIT else 0.0
            which = "upper" if one.side > 0 else "lower"
            if excess > ON_LIMIT:
                self.remarks.append(
                    f"{one.name} starts at {start:.4g}, beyond its {which} limit of {bound:.4g}, "
                    "which is moved there"
                )
            elif excess > -ON_LIMIT and isinstance(one.signal, Signal):
                self.remarks.append(f"{one.name} starts on its {which} limit")

    def _widened(
        self, name: str, x: Value, low: Value | None, high: Value | None
    ) -> tuple[Value, Value]:
        """The limits, each with its slack. One that is missing is infinite."""
        ends: list[Value] = []
        is_new = not self._is_trial and all(one.name != name for one in self._bounds)
        for bound, side in ((low, -1), (high, 1)):
            slack = symbol(f"{self._full(name)}:{side}")
            ends.append(side * math.inf if bound is None else bound + slack)
            if is_new and bound is not None:
                self._bounds.append(_Bound(name, x, bound, side, slack))
        if isinstance(low, float | int) and isinstance(high, float | int) and low > high:
            raise BadRecord(f"the limits of {name}, {low:g} to {high:g}, are reversed; swap them")
        return ends[0], ends[1]

    def _is_idle(self, name: str, u: Value) -> bool:
        """Whether a block's input is a constant, and not one that a loop has put in to try."""
        is_tried = self._is_trial or symbol(self._full(name)) in self.starts
        return not isinstance(u, Signal) and not is_tried

    def _full(self, name: str) -> str:
        if not (name.isascii() and name.isidentifier()):
            raise ValueError(f'"{plain(name)}" cannot name a block; use letters, digits and _')
        return f"{self.prefix}_{name}"


def _require_proper(name: str, is_proper: bool) -> None:
    if not is_proper:
        raise BadRecord(
            f"the block {name} has a lead with no lag, and so takes a derivative; give the lag's "
            "time constant, or 0 for both"
        )


def _root(residuals: list[Value], guesses: dict[Signal, float]) -> dict[Signal, float] | None:
    """By Newton's method. With its limits left out, a device is linear or nearly so."""
    x, unit = np.array(list(guesses.values()), float), np.eye(len(guesses))
    for _ in range(tuning.NEWTON_STEPS):
        at = Linearisation(dict(zip(guesses, zip(x.tolist(), unit, strict=True), strict=True)))
        values, jacobian = np.zeros(len(residuals)), np.zeros((len(residuals), len(x)))
        for k, residual in enumerate(residuals):
            values[k], jacobian[k] = at(residual)
        sizes = np.maximum(abs(jacobian).max(axis=1, initial=0), 1e-6)
        if abs(values / sizes).max(initial=0) < 1e-14 * abs(x).max(initial=1):
            return dict(zip(guesses, x.tolist(), strict=True))
        x -= np.linalg.lstsq(jacobian / sizes[:, None], values / sizes)[0]
    return None
