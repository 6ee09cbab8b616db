"""Numbers that remember how they were computed, and numpy's and math's functions on them."""

import functools
import numbers
import operator
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
import sympy

from sosroa.errors import InputError, plain
from sosroa.model.numeric import Array
from sosroa.model.operators import FORMS
from sosroa.model.printing import as_text

# Left unevaluated, since sympy would take the states for complex numbers.
_abs, _min, _max = (functools.partial(f, evaluate=False) for f in (sympy.Abs, sympy.Min, sympy.Max))


def _clip(value: sympy.Expr, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    return _smaller(_larger(value, low), high)


def _smaller(a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    return a if b == sympy.oo else min(a, b) if a.is_Number and b.is_Number else _min(a, b)


def _larger(a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    return a if b == -sympy.oo else max(a, b) if a.is_Number and b.is_Number else _max(a, b)


# By their names in numpy or math.
FORMULAS: dict[str, Callable[..., sympy.Expr]] = {
    **{
        name: functools.partial(formula, sympy)
        for forms in FORMS.values()
        for name, formula in forms.traced.items()
    },
    **dict.fromkeys(("minimum", "fmin"), _smaller),
    **dict.fromkeys(("maximum", "fmax"), _larger),
    **dict.fromkeys(("radians", "deg2rad"), lambda x: x * expression_of(np.pi) / 180),
    **dict.fromkeys(("degrees", "rad2deg"), lambda x: x * 180 / expression_of(np.pi)),
    "pow": operator.pow,
    "hypot": lambda *sides: sympy.sqrt(sum(side**2 for side in sides)),
    "exp2": lambda x: 2**x,
    "log10": lambda x: sympy.log(x, 10),
    "log2": lambda x: sympy.log(x, 2),
    "log1p": lambda x: sympy.log(1 + x),
    "expm1": lambda x: sympy.exp(x) - 1,
}
_JUMPS = "sign heaviside copysign floor ceil round rint trunc fix mod fmod arctan2 atan2"
JUMPS = _JUMPS.split()


def expression_of(value: Any) -> sympy.Expr:
    if isinstance(value, Traced):
        return value.expression
    if isinstance(value, np.ndarray) and value.size == 1:
        return expression_of(value.item())
    if isinstance(value, float) and np.isinf(value):  # the open end of a limit
        return sympy.oo if value > 0 else -sympy.oo
    value = int(value) if isinstance(value, bool | np.bool_) else value
    return sympy.Rational(as_text(value, "the function"))


def is_traced(value: Any) -> bool:
    """Whether it is, or holds, a traced number."""
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(is_traced, value.flat))
    if isinstance(value, list | tuple):
        return any(map(is_traced, value))
    return isinstance(value, Traced)


def array_of(expressions: Any) -> Array:
    return np.array([Traced(expression) for expression in expressions], object).view(_Array)


def applied(formula: Callable[..., sympy.Expr], *arguments: Any) -> Any:
    """The formula on numbers or arrays, entry by entry."""
    each = np.frompyfunc(lambda *x: Traced(formula(*map(expression_of, x))), len(arguments), 1)
    return each(*arguments)


def clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low = next(end for end in (a_min, min, -np.inf) if end is not None)
    high = next(end for end in (a_max, max, np.inf) if end is not None)
    return applied(_clip, a, low, high)


def extreme(name: str, values: Any) -> Any:
    """The "minimum" or "maximum" of several values."""
    return functools.reduce(functools.partial(applied, FORMULAS[name]), values)


class _Array(np.ndarray):
    """numpy's own methods for limits compare the entries, which would be a branch."""

    clip = clip  # type: ignore[assignment]

    def min(self) -> Any:  # type: ignore[override]
        return extreme("minimum", self.flat)

    def max(self) -> Any:  # type: ignore[override]
        return extreme("maximum", self.flat)

    def __array_wrap__(self, array: Any, *_: Any) -> Any:
        """A sum is a number, as it is for a plain array."""
        return array.view(_Array) if array.ndim else array.item()


def jump(name: str) -> Callable[..., NoReturn]:
    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise InputError(
            f"the function applies {name} to a state; {name} jumps, and where the rates jump a "
            "solution need not exist or be unique, so no region can be proved. Use a steep "
            "np.clip or np.tanh in its place, and write x * np.abs(x) for x**2 * np.sign(x)"
        )

    return refuse


def _binary(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Callable[..., Any]:
    def method(self: "Traced", other: Any) -> Any:
        if isinstance(other, complex):
            raise InputError("the function uses complex numbers; write real and imaginary parts")
        if not isinstance(other, Traced | numbers.Real):
            return NotImplemented  # an array, which applies the operation to each entry
        operands = self.expression, expression_of(other)
        return Traced(operation(*operands[:: -1 if reflected else 1]))

    return method


def _branch(self: "Traced", *_: Any) -> NoReturn:
    raise InputError(
        f"the function branches on a state, at {plain(self.expression)} (an if, a comparison or "
        "np.where), and a branch may jump; write a limit with np.clip(u, low, high), np.minimum, "
        "np.maximum or np.abs"
    )


class Traced:
    """numpy applies a ufunc to an object by calling the method of that name."""

    def __init__(self, expression: sympy.Expr) -> None:
        self.expression = expression

    __add__, __radd__ = _binary(operator.add), _binary(operator.add, True)
    __sub__, __rsub__ = _binary(operator.sub), _binary(operator.sub, True)
    __mul__, __rmul__ = _binary(operator.mul), _binary(operator.mul, True)
    __truediv__, __rtruediv__ = _binary(operator.truediv), _binary(operator.truediv, True)
    __pow__, __rpow__ = _binary(operator.pow), _binary(operator.pow, True)
    __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = __bool__ = _branch
    __mod__, __floordiv__, __round__, __int__ = map(jump, ("%", "//", "round", "int"))
    clip = clip

    def __neg__(self) -> "Traced":
        return Traced(-self.expression)

    def __pos__(self) -> "Traced":
        return self

    def __abs__(self) -> "Traced":
        return Traced(_abs(self.expression))

    def __float__(self) -> NoReturn:
        raise InputError(
            f"the function turns {plain(self.expression)} into a float, by storing it in an array "
            "of floats or passing it to compiled code; return a list or fill np.zeros_like(x), and "
            "apply only arithmetic, @ and elementary functions to the states"
        )

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name in ("item", "conjugate"):
            return lambda: self
        if name not in FORMULAS:
            raise AttributeError(name)
        return functools.partial(applied, FORMULAS[name], self)
