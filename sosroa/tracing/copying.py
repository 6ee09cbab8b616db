"""Copies of the user's code that call symbolic stand-ins for numpy, math and the built-ins.

The originals are never changed, so other threads may go on using them.
"""

import builtins
import copy
import functools
import inspect
import math
import sys
import types
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import sympy

from sosroa.tracing import traced
from sosroa.tracing.traced import Traced, applied, expression_of, extreme, is_traced

_LIBRARIES = {*sys.stdlib_module_names, "numpy", "scipy", "sympy", "pandas", "matplotlib", "numba"}
_LONGEST = 1000  # a longer list holds data, not code


def _as_floats(value: Any) -> Any:
    """An array from the stand-in for np.zeros may have been filled with plain numbers."""
    return value.astype(float) if getattr(value, "dtype", None) == np.dtype(object) else value


def _either(plain: Callable[..., Any], symbolic: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **keywords: Any) -> Any:
        arguments = tuple(list(a) if isinstance(a, types.GeneratorType) else a for a in arguments)
        if is_traced([*arguments, *keywords.values()]):
            return symbolic(*arguments, **keywords)
        return plain(*map(_as_floats, arguments), **keywords)

    return call


def _holding_symbols(make: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **keywords: Any) -> Any:
        made = make(*arguments, **keywords)
        return made.astype(object) if made.dtype.kind == "f" else made

    return call


def _solve(matrix: Any, right: Any) -> Any:
    """By the adjugate, so that the only denominator is the determinant."""
    exact = sympy.Matrix(np.frompyfunc(expression_of, 1, 1)(matrix).tolist())
    adjugate = np.frompyfunc(Traced, 1, 1)(np.array(exact.adjugate("berkowitz").tolist(), object))
    return adjugate @ np.array(right, object) / Traced(exact.det("berkowitz"))


class _FloatType(type):
    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, float)

    def __call__(cls, value: Any = 0.0) -> Any:
        return np.asarray(value, object).item() if is_traced(value) else float(value)


class _Float(metaclass=_FloatType):
    """float, letting traced numbers pass. As a dtype it means object."""


def _stand_ins() -> Iterator[tuple[Any, Any]]:
    formulas = {name: functools.partial(applied, f) for name, f in traced.FORMULAS.items()}
    symbolic = formulas | {name: traced.jump(name) for name in traced.JUMPS}
    pairs: list[tuple[Any, Any]] = [
        (getattr(module, name), function)
        for module in (np, math)
        for name, function in symbolic.items()
        if hasattr(module, name) and (module, name) != (np, "pow")
    ]
    pairs += [
        (np.clip, traced.clip),
        (math.fsum, sum),
        (np.linalg.solve, _solve),
        (np.linalg.inv, lambda matrix: _solve(matrix, np.eye(len(matrix)))),
        *((f, lambda x: extreme("minimum", np.ravel(x))) for f in (np.min, np.amin)),
        *((f, lambda x: extreme("maximum", np.ravel(x))) for f in (np.max, np.amax)),
        (min, lambda *x: extreme("minimum", x if len(x) > 1 else x[0])),
        (max, lambda *x: extreme("maximum", x if len(x) > 1 else x[0])),
        *((f, lambda x, dtype=None, _f=f, **k: _f(x, object, **k)) for f in (np.array, np.asarray)),
    ]
    yield from ((plain, _either(plain, function)) for plain, function in pairs)
    yield from ((f, _holding_symbols(f)) for f in (np.zeros, np.empty, np.ones, np.full))
    yield float, _Float


_STAND_INS = {id(plain): stand_in for plain, stand_in in _stand_ins()}


class _Module:
    def __init__(self, module: types.ModuleType, copier: "Copier") -> None:
        self.__module, self.__copier = module, copier

    def __getattr__(self, name: str) -> Any:
        return self.__copier(getattr(self.__module, name))


class Copier:
    """Follows functions, methods, partials, classes and what they hold; leaves libraries alone."""

    def __init__(self) -> None:
        # The original is kept too, so that no other object can take its id.
        self._copies: dict[int, tuple[Any, Any]] = {}
        self._builtins = vars(builtins) | {f.__name__: self(f) for f in (min, max, float)}
        self._builtins["__import__"] = lambda *given, **named: self(__import__(*given, **named))

    def __call__(self, value: Any) -> Any:
        if id(value) in _STAND_INS:
            return _STAND_INS[id(value)]
        if isinstance(value, Traced):
            return value
        if id(value) not in self._copies:
            self._note(value, value)  # for a container that holds itself
            self._note(value, self._copy(value))
        return self._copies[id(value)][1]

    def _note(self, value: Any, made: Any) -> Any:
        self._copies[id(value)] = value, made
        return made

    def _copy(self, value: Any) -> Any:
        kind = type(value)
        if isinstance(value, types.ModuleType):
            name = value.__name__
            is_followed = name.startswith(("numpy", "scipy", "math")) or not _is_library(name)
            return _Module(value, self) if is_followed else value
        if kind is types.FunctionType and not _is_library(value.__globals__.get("__name__")):
            return self._function(value)
        if (
            inspect.isroutine(value)
            and kind is not types.MethodType
            and _is_numerical(getattr(value, "__module__", None))
        ):
            return _either(value, value)
        if kind is types.MethodType:
            return types.MethodType(self(value.__func__), self(value.__self__))
        if kind is functools.partial:
            return functools.partial(self(value.func), *self(value.args), **self(value.keywords))
        if kind in (staticmethod, classmethod):
            return kind(self(value.__func__))
        if kind is property:
            return property(self(value.fget), value.fset)
        if kind in (list, tuple) and len(value) <= _LONGEST:
            return kind(map(self, value))
        if kind is dict and len(value) <= _LONGEST:
            return {key: self(item) for key, item in value.items()}
        if kind.__module__.startswith("numba.") and hasattr(value, "py_func"):
            return self(value.py_func)
        with suppress(Exception):  # what cannot be copied runs as it is
            return self._class(value) if isinstance(value, type) else self._instance(value)
        return value

    def _function(self, function: types.FunctionType) -> types.FunctionType:
        scope, cells = dict(function.__globals__), function.__closure__ or ()
        scope["__builtins__"] = self._builtins
        closure = tuple(types.CellType() for _ in cells)
        made = self._note(
            function, types.FunctionType(function.__code__, scope, function.__name__, None, closure)
        )
        made.__dict__ |= function.__dict__
        made.__defaults__ = self(function.__defaults__)
        made.__kwdefaults__ = self(function.__kwdefaults__)
        for name in scope.keys() & set(_names_in(function.__code__)):
            scope[name] = self(scope[name])
        for old, new in zip(cells, closure, strict=True):
            with suppress(ValueError):  # a variable that has no value yet
                new.cell_contents = self(old.cell_contents)
        return made

    def _class(self, kind: type) -> type:
        """A subclass whose bases are copied too, so that super() finds the copies of methods."""
        home = sys.modules.get(kind.__module__)
        is_own = kind.__module__ == "builtins" and not kind.__flags__ & _IMMUTABLE
        if home and _is_library(kind.__module__) and not is_own:
            return kind
        bases = [made for base in kind.__bases__ if (made := self(base)) not in (base, _Float)]
        made = self._note(kind, type(kind)(kind.__name__, (*bases, kind), {"__slots__": ()}))
        for name, member in vars(kind).items():
            if isinstance(member, types.FunctionType | staticmethod | classmethod | property):
                setattr(made, name, self(member))
        return made

    def _instance(self, value: Any) -> Any:
        kind = self(type(value))
        if kind in (type(value), _Float) or (made := copy.copy(value)) is value:
            return value
        object.__setattr__(made, "__class__", kind)
        self._note(value, made)
        for name, member in list(getattr(made, "__dict__", {}).items()):
            object.__setattr__(made, name, self(member))
        return made


_IMMUTABLE = 1 << 8  # the flag of a type written in C; one made by exec() also claims "builtins"


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _is_numerical(module: str | None) -> bool:
    """Whether its functions want floats, as when a helper designs a gain from constant matrices."""
    return (module or "").startswith(("numpy.linalg", "scipy."))


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)
