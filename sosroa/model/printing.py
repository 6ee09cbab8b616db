"""Numbers and sympy expressions as text that the parser reads back."""

import math
import numbers
from collections.abc import Collection
from decimal import Decimal
from fractions import Fraction

import sympy
from sympy.printing.str import StrPrinter

from sosroa.errors import InputError, plain


class _Printer(StrPrinter):
    def __init__(self, names: Collection[str]) -> None:
        super().__init__()
        self.names = names

    def _print_Float(self, value: sympy.Float) -> str:
        return repr(float(value))

    def _print_Exp1(self, _: sympy.Expr) -> str:
        return "exp(1)"

    def _print_Pi(self, _: sympy.Expr) -> str:
        return "acos(-1)" if "pi" in self.names else "pi"

    def _print_ImaginaryUnit(self, _: sympy.Expr) -> str:
        return "sqrt(-1)"  # never "I", which may be a state


def as_text(value: object, place: str = "expression", names: Collection[str] = ()) -> str:
    """Text for a string, number or sympy expression. A float means its shortest decimal."""
    if isinstance(value, str):
        return value
    if isinstance(value, sympy.Expr):
        return str(_Printer(names).doprint(value))
    if isinstance(value, Decimal | Fraction | numbers.Integral) and not isinstance(value, bool):
        if not isinstance(value, Decimal) or value.is_finite():
            return str(value)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
        return repr(float(value))
    raise InputError(
        f"{place}: {plain(value, 40)} is not a finite number or an expression; "
        "give a finite number, or an expression in quotes"
    )
