"""The elementary functions, hidden from sympy.

sympy simplifies its own functions by the signs of constants, which it decides in floating point
and can get wrong. These have no numerical value to sympy, and only the exact rules written here.
"""

import math
from typing import Any

import sympy

_ZERO, _HALF, _ONE = sympy.S.Zero, sympy.S.Half, sympy.S.One
# The rational values of sin(k pi / 6).
_SINES = {0: 0, 1: _HALF, 3: 1, 5: _HALF, 6: 0, 7: -_HALF, 9: -1, 11: -_HALF}


class Elementary(sympy.Function):
    """`kind` names the method of `arb`, and the function of numpy, that computes it."""

    kind: str
    parity = 0  # 1 if even, -1 if odd
    known: dict[Any, sympy.Expr] = {}

    @classmethod
    def eval(cls, x: sympy.Expr) -> sympy.Expr | None:
        if cls.parity and x.could_extract_minus_sign() and not (-x).could_extract_minus_sign():
            return cls.parity * cls(-x)
        return cls.known[x] if x in cls.known else cls.special(x)

    @classmethod
    def special(cls, x: sympy.Expr) -> sympy.Expr | None:
        return None

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return _SLOPES[type(self)](self.args[0])

    def _eval_evalf(self, prec: int) -> None:
        return None

    def _sympystr(self, printer: Any) -> str:
        return f"{self.kind}({printer._print(self.args[0])})"


class Sin(Elementary):
    kind, parity = "sin", -1

    @classmethod
    def special(cls, x: sympy.Expr) -> sympy.Expr | None:
        return x.args[0] if isinstance(x, Asin) else _sine(6 * x / sympy.pi)


class Cos(Elementary):
    kind, parity = "cos", 1

    @classmethod
    def special(cls, x: sympy.Expr) -> sympy.Expr | None:
        return x.args[0] if isinstance(x, Acos) else _sine(6 * x / sympy.pi + 3)


class Sqrt(Elementary):
    kind = "sqrt"

    @classmethod
    def special(cls, x: sympy.Expr) -> sympy.Expr | None:
        if not x.is_Rational or x.p < 0:
            return None
        root = sympy.Rational(math.isqrt(x.p), math.isqrt(x.q))
        return root if root * root == x else None


class Exp(Elementary):
    kind, known = "exp", {_ZERO: _ONE}


class Log(Elementary):
    kind, known = "log", {_ONE: _ZERO}


class Tanh(Elementary):
    kind, parity, known = "tanh", -1, {_ZERO: _ZERO}


class Atan(Elementary):
    kind, parity, known = "atan", -1, {_ZERO: _ZERO}


class Asin(Elementary):
    """Of constants only, like Acos; the parser writes asin of a state with atan."""

    kind, parity, known = "asin", -1, {_ZERO: _ZERO}


class Acos(Elementary):
    kind, known = "acos", {_ONE: _ZERO, -_ONE: sympy.pi}


def _sine(sixths: sympy.Expr) -> sympy.Expr | None:
    is_known = sixths.is_Integer and sixths.p % 12 in _SINES
    return _ONE * _SINES[sixths.p % 12] if is_known else None


_SLOPES: dict[type, Any] = {
    Sin: Cos,
    Cos: lambda x: -Sin(x),
    Sqrt: lambda x: _HALF / Sqrt(x),
    Exp: Exp,
    Log: lambda x: 1 / x,
    Tanh: lambda x: 1 - Tanh(x) ** 2,
    Atan: lambda x: 1 / (1 + x**2),
}
BY_KIND = {function.kind: function for function in Elementary.__subclasses__()}
