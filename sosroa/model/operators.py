"""The untrusted forms of each function in the kernel's table: numpy's, sympy's, and the traced.

Checking a certificate must not load sympy, so the forms that need it are handed the module.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Symbolic = Callable[[Any, Any], Any]  # of the module sympy, and of an expression


@dataclass(frozen=True)
class Forms:
    numpy: Callable[[Any], Any]
    sympy: Symbolic
    # What the functions of these names in numpy or math become, when a user's code is traced.
    traced: Mapping[str, Symbolic] = field(default_factory=dict)


def _named(name: str, in_numpy: str = "") -> Forms:
    """A function that sympy and math know by this name, and numpy by the same or another."""

    def symbolic(sympy: Any, x: Any) -> Any:
        return getattr(sympy, name)(x)

    in_numpy = in_numpy or name
    return Forms(getattr(np, in_numpy), symbolic, {name: symbolic, in_numpy: symbolic})


def _sinc(n: int) -> Forms:
    """sin(x)/x for n = 0, and then the functions that its derivatives need."""
    if n == 0:  # numpy's sinc is sin(pi x)/(pi x); traced code has pi as its float
        traced = {"sinc": lambda sympy, x: sympy.sinc(x * sympy.Rational(repr(np.pi)))}
        return Forms(lambda x: np.sinc(x / np.pi), lambda sympy, x: sympy.sinc(x), traced)

    def floats(x: Any) -> Any:
        from scipy.special import hyp0f1

        return hyp0f1(n + 1.5, -x * x / 4)

    return Forms(floats, lambda sympy, x: sympy.hyper([], [n + sympy.S(3) / 2], -(x**2) / 4))


FORMS = {
    "sin": _named("sin"),
    "cos": _named("cos"),
    "tan": _named("tan"),
    "exp": _named("exp"),
    "log": _named("log"),
    "sqrt": _named("sqrt"),
    "sinh": _named("sinh"),
    "cosh": _named("cosh"),
    "tanh": _named("tanh"),
    "asin": _named("asin", "arcsin"),
    "acos": _named("acos", "arccos"),
    "atan": _named("atan", "arctan"),
    "abs": Forms(
        np.abs,
        lambda sympy, x: sympy.Abs(x),
        # Left unevaluated, since sympy would take the states for complex numbers.
        dict.fromkeys(("abs", "fabs"), lambda sympy, x: sympy.Abs(x, evaluate=False)),
    ),
    **{f"sinc{n or ''}": _sinc(n) for n in range(12)},
    "sign": Forms(np.sign, lambda sympy, x: sympy.sign(x)),
    "inverse": Forms(np.reciprocal, lambda sympy, x: 1 / x),
}
