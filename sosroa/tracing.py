"""Systems from Python functions, by running them on symbols."""

import math
import numbers
import operator
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
import sympy

from sosroa.errors import InputError, plain
from sosroa.model.numeric import vector_field
from sosroa.model.printing import as_text
from sosroa.model.system import System

_NAMES = "sin cos tan exp log sqrt sinh cosh tanh asin acos atan"
_FUNCTIONS = {name: getattr(sympy, name) for name in _NAMES.split()}
_FUNCTIONS |= {f"arc{name}": _FUNCTIONS[f"a{name}"] for name in ("sin", "cos", "tan")}


def from_function(
    function: Callable[..., Any], states: Sequence[str] | int, args: Sequence[Any] = ()
) -> System:
    """The system x' = function(t, x, *args), written with numpy as for scipy's solve_ivp.

    `states` are the names of the entries of x, or their number. A float in the function means its
    shortest decimal, so np.pi is 3.141592653589793 exactly.
    """
    names = [f"x{i + 1}" for i in range(states)] if isinstance(states, int) else list(states)
    if isinstance(states, str) or len(set(names)) != len(names):
        raise InputError('states: not a list of different names; write ["delta", "omega"]')
    time = sympy.Dummy("t")
    x = np.array([_Traced(sympy.Symbol(name)) for name in names], object)
    try:
        result = _with_symbolic_arrays(function)(_Traced(time), x, *args)
        rates = [_expression(rate) for rate in np.array(result, object).ravel()]
    except InputError:
        raise
    except Exception as error:
        if isinstance(error.__cause__, InputError):  # numpy wraps what an element raises
            raise error.__cause__ from None
        raise InputError(
            f"the function cannot be traced ({type(error).__name__}: "
            f"{plain(error, 200)}); take the "
            "arguments (t, x), and apply only arithmetic, @ and elementary functions to x"
        ) from error
    if len(rates) != len(names):
        raise InputError(
            f"the function returns {len(rates)} rates for {len(names)} states; return one each"
        )
    if any(rate.has(time) for rate in rates):
        raise InputError(
            "the function depends on the time t; only autonomous systems have such a region"
        )
    system = System(dict(zip(names, rates, strict=True)))
    _compare(system, lambda point: function(0.0, point, *args))
    return system


def from_control(
    system: Any, inputs: Sequence[float] | float = 0.0, params: Mapping[str, Any] | None = None
) -> System:
    """A continuous-time python-control system, with its inputs held constant."""
    if not callable(getattr(system, "updfcn", None)) or not hasattr(system, "state_labels"):
        raise InputError(
            "from_control: not a python-control system with states; build it with control.nlsys"
        )
    if system.isdtime(strict=True):
        raise InputError("from_control: the system is in discrete time; give a continuous-time one")
    if np.size(inputs) not in (1, system.ninputs):
        raise InputError(
            f"inputs: {np.size(inputs)} values for {system.ninputs} inputs; give one each"
        )
    held = np.resize(np.asarray(inputs, float), system.ninputs)
    names = [
        name.replace("[", "").replace("]", "").replace(".", "_") for name in system.state_labels
    ]
    return from_function(system.updfcn, names, (held, {**system.params, **(params or {})}))


def _expression(value: Any) -> sympy.Expr:
    if isinstance(value, _Traced):
        return value.expression
    return sympy.Rational(as_text(int(value) if isinstance(value, bool) else value, "the function"))


def _binary(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Callable[..., Any]:
    def method(self: "_Traced", other: Any) -> Any:
        if not isinstance(other, _Traced | numbers.Real):
            return NotImplemented  # an array, which applies the operation to each entry
        operands = self.expression, _expression(other)
        return _Traced(operation(*operands[:: -1 if reflected else 1]))

    return method


def _branch(self: "_Traced", *_: Any) -> NoReturn:
    raise InputError(
        f"the function branches on a state, at {plain(self.expression)} (an if, abs, "
        f"min, max, clip "
        "or sign); the proof needs one smooth formula, so use a smooth stand-in such as tanh"
    )


class _Traced:
    """A number that remembers how it was computed. numpy calls the method named like a ufunc."""

    def __init__(self, expression: sympy.Expr) -> None:
        self.expression = expression

    __add__, __radd__ = _binary(operator.add), _binary(operator.add, True)
    __sub__, __rsub__ = _binary(operator.sub), _binary(operator.sub, True)
    __mul__, __rmul__ = _binary(operator.mul), _binary(operator.mul, True)
    __truediv__, __rtruediv__ = _binary(operator.truediv), _binary(operator.truediv, True)
    __pow__, __rpow__ = _binary(operator.pow), _binary(operator.pow, True)
    __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = __bool__ = __abs__ = __mod__ = _branch

    def __neg__(self) -> "_Traced":
        return _Traced(-self.expression)

    def __pos__(self) -> "_Traced":
        return self

    def __float__(self) -> NoReturn:
        raise InputError(
            f"the function turns {plain(self.expression)} into a float; use numpy's functions, not "
            "math's, and return a list or fill np.zeros_like(x)"
        )

    def __getattr__(self, name: str) -> Callable[[], "_Traced"]:
        if name not in _FUNCTIONS:
            raise AttributeError(name)
        return lambda: _Traced(_FUNCTIONS[name](self.expression))


def _with_symbolic_arrays(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy of a plain function for which np.zeros holds symbols and math.sin accepts them."""
    if not isinstance(function, types.FunctionType):
        return function
    arrays = {name: lambda shape, *_, **__: np.zeros(shape, object) for name in ("zeros", "empty")}
    scalars = {name: getattr(np, name) for name in _FUNCTIONS if hasattr(math, name)}
    swaps = {
        id(np): types.SimpleNamespace(**vars(np) | arrays),
        id(math): types.SimpleNamespace(**vars(math) | scalars),
    }
    swaps |= {id(getattr(math, name)): ufunc for name, ufunc in scalars.items()}
    scope = {name: swaps.get(id(value), value) for name, value in function.__globals__.items()}
    copy = types.FunctionType(
        function.__code__, scope, None, function.__defaults__, function.__closure__
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def _compare(system: System, function: Callable[[Any], Any]) -> None:
    """Catches a function that acts otherwise on symbols than on numbers."""
    traced = vector_field(system)
    for point in np.random.default_rng(0).uniform(-1, 1, (8, len(system.states))):
        ours = traced(point)
        if np.isfinite(ours).all():
            theirs = np.asarray(function(point.copy()), float).ravel()
            if not np.allclose(ours, theirs, 1e-7, 1e-10 * np.abs(ours).max()):
                raise InputError(
                    "the traced system differs from the function on numbers; remove "
                    "any randomness, "
                    "memory or test of types from it"
                )
