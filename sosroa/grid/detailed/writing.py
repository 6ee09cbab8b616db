"""The detailed model's signals as the text of a problem file."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import count
from typing import Any

from sosroa.grid.devices.signals import Signal, Value, walk

# Numbers are written to this many digits: finer than any machine's data, and so much coarser than
# rounding that every run writes the same model, and recognises its own certificates.
_DIGITS = 9
_LONG = 80  # characters
_SUM, _PRODUCT, _POWER, _ATOM = range(4)


def decimal(value: float) -> str:
    return f"{value:.{_DIGITS}g}" if abs(value) > 1e-13 else "0"


class Writer:
    """Defines each labelled signal, and each long one that is used twice, once and by name.

    The definitions follow the order of the labels, as far as each can follow its parts.
    A signal of the kind "entry" is one entry of a matrix times its parts. Its name is a pattern.
    """

    def __init__(self, roots: Iterable[Value], labels: Mapping[Signal, str]) -> None:
        needed = set(everything := walk(roots))
        order = walk([*(signal for signal in labels if signal in needed), *everything])
        uses = Counter(part for signal in order for part in signal.parts)
        taken = {signal.name for signal in order}
        self.definitions: dict[str, str] = {}
        self._texts: dict[Signal, tuple[str, int]] = {}
        for signal in order:
            text, rank = self._written(signal)
            if signal.parts and (signal in labels or uses[signal] > 1 and len(text) > _LONG):
                name = wanted = labels.get(signal, "shared")
                numbers = count(2)
                while name in taken:
                    name = f"{wanted}_{next(numbers)}"
                taken.add(name)
                self.definitions[name] = text
                text, rank = name, _ATOM
            self._texts[signal] = text, rank

    def __call__(self, value: Value, least: int = _SUM) -> str:
        """In brackets, if it binds less tightly than `least`."""
        if isinstance(value, Signal):
            text, rank = self._texts[value]
        else:
            text, rank = decimal(value), _PRODUCT if value < 0 else _ATOM
        return f"({text})" if rank < least else text

    def _written(self, signal: Signal) -> tuple[str, int]:
        shape: tuple[Any, ...] = signal.kind, *signal.parts
        match shape:
            case ("symbol",):
                return signal.name, _ATOM
            case "+" | "-", a, b:
                sign, right = signal.kind, self(b, _SUM if signal.kind == "+" else _PRODUCT)
                if right.startswith("-"):
                    sign, right = "-" if sign == "+" else "+", right[1:]
                return f"{self(a)} {sign} {right}", _SUM
            case "*", -1, x:
                right = self(x, _PRODUCT)
                return (right[1:] if right.startswith("-") else f"-{right}"), _PRODUCT
            case "*" | "/", a, b:
                right = self(b, _PRODUCT if signal.kind == "*" else _POWER)
                right = f"({right})" if right.startswith("-") else right
                return f"{self(a, _PRODUCT)}{signal.kind}{right}", _PRODUCT
            case "square", x:
                return f"{self(x, _ATOM)}^2", _POWER
            case "sat" | "limit", x, low, high if low == -math.inf:
                return f"min({self(x)}, {self(high)})", _ATOM
            case "sat" | "limit", x, low, high if high == math.inf:
                return f"max({self(x)}, {self(low)})", _ATOM
        arguments = ", ".join(map(self, signal.parts))
        if signal.kind == "entry":
            return signal.name.format(arguments), _ATOM
        return f"{'sat' if signal.kind == 'limit' else signal.kind}({arguments})", _ATOM
