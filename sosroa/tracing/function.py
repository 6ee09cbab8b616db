"""A system from a function of (t, x), compared with that function on numbers."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.optimize
import sympy

from sosroa.errors import InputError, plain
from sosroa.model.numeric import Array, VectorFunction, vector_field
from sosroa.model.system import System
from sosroa.tracing.copying import Copier
from sosroa.tracing.traced import Traced, array_of, expression_of

Values = dict[str, Any]  # of the uncertain parameters, as floats or as symbols


def from_function(
    function: Callable[..., Any],
    states: Sequence[str] | int,
    args: Sequence[Any] = (),
    *,
    near: Sequence[float] | None = None,
    uncertain: Mapping[str, Any] | None = None,
    discrete: bool = False,
) -> System:
    """The system x' = function(t, x, *args), written with numpy as for scipy's solve_ivp.

    `states` are the names of the entries of x, or their number. A float in the function means its
    shortest decimal, so np.pi is 3.141592653589793 exactly. The result is compared with the
    function at many scales, around the equilibria that are found, and around the point `near`.
    `uncertain` gives a range [low, high] to arguments of the function, or to entries of a dict
    among them, by name. It takes the place of any value that they have in `args`.
    With `discrete` the function gives the state one step later, and the system is that map.
    """
    names = [f"x{i + 1}" for i in range(states)] if isinstance(states, int) else list(states)
    if isinstance(states, str) or len(set(names)) != len(names):
        raise InputError('states: not a list of different names; write ["delta", "omega"]')
    return system_of(
        lambda copied, t, x, values: _call(copied(function), (t, x, *copied(tuple(args))), values),
        lambda point, values: _call(function, (0.0, point, *args), values),
        names,
        near,
        uncertain,
        discrete,
    )


def _call(function: Callable[..., Any], arguments: tuple[Any, ...], values: Values) -> Any:
    if not values:
        return function(*arguments)
    signature = inspect.signature(function)
    bound = signature.bind_partial(*arguments)
    bound.apply_defaults()
    for name, value in values.items():
        if name in list(signature.parameters)[2:]:
            bound.arguments[name] = value
            continue
        tables = {k: v for k, v in bound.arguments.items() if isinstance(v, dict) and name in v}
        if not tables:
            raise InputError(
                f"uncertain: the function has no argument named {plain(name)}; add one after (t, x)"
            )
        bound.arguments.update({k: table | {name: value} for k, table in tables.items()})
    return function(*bound.args, **bound.kwargs)


def system_of(
    symbolic: Callable[[Copier, Traced, Array, Values], Any],
    numeric: Callable[[Array, Values], Any],
    names: list[str],
    near: Sequence[float] | None,
    uncertain: Mapping[str, Any] | None,
    is_map: bool = False,
) -> System:
    """`symbolic` gives the rates or next values, and passes the user's code through the copier."""
    if near is not None and np.shape(near) != (len(names),):
        raise InputError(f"near: not a point; give {len(names)} numbers, one for each state")
    ranges = System(dict.fromkeys(names, 0), uncertain=uncertain).uncertain
    time, symbols = sympy.Dummy("t"), {name: Traced(sympy.Symbol(name)) for name in ranges}
    try:
        result = symbolic(Copier(), Traced(time), array_of(map(sympy.Symbol, names)), symbols)
        rates = list(map(expression_of, flattened(result)))
    except InputError:
        raise
    except Exception as error:
        if isinstance(error.__cause__, InputError):  # numpy wraps what an element raises
            raise error.__cause__ from None
        raise InputError(
            f"the function cannot be traced ({type(error).__name__}: {plain(error, 200)}); take "
            "the arguments (t, x), and apply only arithmetic, @ and elementary functions to x"
        ) from error
    if len(rates) != len(names):
        raise InputError(
            f"the function returns {len(rates)} rates for {len(names)} states; return one each"
        )
    if any(rate.has(time) for rate in rates):
        raise InputError(
            "the function depends on the time t; only autonomous systems have such a region"
        )
    for name, symbol in symbols.items():
        if not any(rate.has(symbol.expression) for rate in rates):
            raise InputError(
                f"uncertain: the rates do not depend on {name}, so its range would say nothing; "
                "check its name, and that the function uses the value that it is given"
            )
    table = dict(zip(names, rates, strict=True))
    system = System(map=table, uncertain=ranges) if is_map else System(table, uncertain=ranges)
    for values in _samples(system.ranges):
        _compare(system, values, numeric, near)
    return system


def _samples(ranges: Sequence[tuple[Fraction, Fraction]]) -> set[tuple[Fraction, ...]]:
    """All the low ends, all the high ends, and a point between."""
    between = tuple(low + (high - low) * 2 / (3 + k) for k, (low, high) in enumerate(ranges))
    return {*zip(*ranges, strict=True), between}


def flattened(values: Any) -> list[Any]:
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if not isinstance(values, list | tuple):
        return [values]
    return [entry for part in values for entry in flattened(part)]


def _compare(
    system: System, values: Sequence[Fraction], function: Callable[[Array, Values], Any], near: Any
) -> None:
    """Catches a function that acts otherwise on symbols than on numbers."""
    step, compared = vector_field(system, values), 0
    field = (lambda x: x + step(x)) if system.is_map else step
    rounding = 1e-14 * system.is_map  # of taking x from the map, and adding it again
    floats = dict(zip(system.uncertain, map(float, values), strict=True))
    for point in _points(step, len(system.states), near):
        ours = field(point)
        if not np.isfinite(ours).all():
            continue
        try:
            with np.errstate(all="ignore", over="raise"):
                theirs = np.array(flattened(function(point.copy(), floats)), float)
        except ArithmeticError:
            continue
        except ValueError:  # math's way of saying nan
            theirs = np.full(len(ours), np.nan)
        compared += 1
        if not (np.abs(ours - theirs) <= _tolerance(field, point) + rounding * np.abs(point)).all():
            named = dict(zip(system.states, point, strict=True)) | floats
            place = ", ".join(f"{name} = {value:.6g}" for name, value in named.items())
            raise InputError(
                f"the traced system differs from the function at {plain(place, 200)}; remove any "
                "randomness, memory or test of types from it, and see that it is defined there"
            )
    if not compared:
        raise InputError(
            "the function is undefined at every point that was tried; "
            "give an operating point, as near=[...]"
        )


def _tolerance(field: VectorFunction, point: Array) -> Array:
    """Rounding may be magnified by a steep function, or be all that a cancellation leaves."""
    here, steps = point[:, None], np.diag(point)
    value = field(here)

    def change(others: Array) -> Array:
        return np.nan_to_num(np.abs(field(others) - value), posinf=0).max(axis=1)

    terms = change(np.hstack([here - 0.99 * steps, here + np.eye(len(point))]))
    return 1e-7 * np.abs(value[:, 0]) + change(here + 1e-11 * steps) + 1e-11 * terms + 1e-13


def _points(field: VectorFunction, n: int, near: Any) -> Iterator[Array]:
    """States of every size, as their units are unknown; and around where the system rests."""
    rng = np.random.default_rng(0)
    starts = [] if near is None else [np.asarray(near, float)]
    centres = list(starts)
    for size in 10.0 ** np.array([0, 1, -1, 2, -2, 3, 4, -4, 5, 6]):
        yield from rng.uniform(-size, size, (4, n))
        yield from rng.uniform(0, size, (2, n))
        yield from rng.uniform(-1, 1, (2, n)) * size ** rng.random((2, n))
        starts.append(rng.uniform(0, size, n))
    for start in starts:
        if np.isfinite(field(start)).all():
            found = scipy.optimize.root(field, start, options={"maxfev": 200})
            if found.success and not any(np.allclose(found.x, old) for old in centres):
                centres.append(found.x)
    for centre in centres:
        for spread in (1e-3, 0.03, 0.3):
            yield from centre + spread * np.where(centre, centre, 1) * rng.normal(size=(3, n))
