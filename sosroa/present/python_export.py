"""A certificate's functions as a Python module that needs only numpy.

The user's text reaches it only as escaped string literals. Formulas are written from the graph,
in names of our own.
"""

import inspect
from collections.abc import Iterator, Sequence
from typing import Any

from sosroa.certificate import floating
from sosroa.certificate.functions import ProvedFunction, recipe_of
from sosroa.certificate.proved import Proved, contents
from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.expr.enclosure import enclose
from sosroa.kernel.expr.graph import Node, walk
from sosroa.model.operators import FORMS

_HEADING = '''"""The functions of a region of attraction, exported from its certificate by sosroa.

v1, v2 and each of `stages` take rows of points, with a column for each of STATES. Each has .level,
.box and .gradient(points); v1 is None if the certificate has none. The certificate proves that the
solution from a point of a function's box, where it is below its level, converges to EQUILIBRIUM.
With uncertain parameters, each of their values has its own equilibrium near that one.

Values here are floats, so leave a margin below the level. The proof is in the certificate.
"""
'''
_SINC = '''

def _sinc(n, x):
    """The mean of cos(x t) over [-1, 1] with the weight (1 - t^2)^n; for n = 0, sin(x)/x."""
    reach = np.abs(np.where(np.isfinite(x), x, 0)).max(initial=0)
    t, weights = np.polynomial.legendre.leggauss(30 + int(min(reach, 1000)))
    weights = weights * (1 - t * t) ** n
    return np.cos(np.multiply.outer(x, t)) @ weights / weights.sum()
'''
_CONTAINS = '''

def contains(points):
    """Whether points are in the region, as far as floating point can tell."""
    points, inside = np.asarray(points, float), False
    states = points[..., : len(STATES)]
    for function in filter(None, (v2, *stages, v1)):
        low, high = np.array(list(function.box.values())).T
        is_in_box = ((low <= states) & (states <= high)).all(axis=-1)
        inside = inside | (is_in_box & (function(points) < function.level))
    return inside
'''


def python_module(certificate: Proved) -> str:
    system = contents(certificate).statement.system
    stages = {f"_stage{k}": stage for k, stage in enumerate(certificate.stages, 1)}
    lines = [
        f"NAME = {certificate.name!a}",
        f"STATES = {system.states!a}",
        f"EQUILIBRIUM = {certificate.equilibrium!a}",
        f"LEVELS = {vars(certificate.levels)!a}",
    ]
    for name, function in {"v2": certificate.v2, **stages, "v1": certificate.v1}.items():
        lines += _definition(name, function, system.axes) if function else ["", f"{name} = None"]
    lines.append(f"stages = [{', '.join(stages)}]")
    body = "\n".join(lines) + "\n"
    evaluator = inspect.getsource(floating).split('"""\n', 1)[1]  # without its own docstring
    return _HEADING + evaluator + _SINC * ("= _sinc(" in body) + "\n\n" + body + _CONTAINS


def _definition(name: str, function: ProvedFunction, axes: Sequence[Node]) -> Iterator[str]:
    recipe, stem = recipe_of(function), name.lstrip("_")
    parts: dict[str, Any] = {"generators": recipe.generators, "slopes": recipe.slopes}
    for part, nodes in parts.items():
        yield f"\n\ndef _{stem}_{part}(x):"
        yield from (f"    {line}" for line in _program(nodes, axes, recipe.origin))
    yield f"\n\n{name} = Function("
    yield from (f"    {part}=_{stem}_{part}," for part in parts)
    yield from (f"    {key}={value!a}," for key, value in recipe.fields.items() if key != "terms")
    yield "    terms={"
    yield from (f"        {degrees}: {c!r}," for degrees, c in recipe.fields["terms"].items())
    yield "    },\n)"


def _program(
    results: list[Any], axes: Sequence[Node], origin: Sequence[tuple[float, float]]
) -> Iterator[str]:
    """Statements that return a list of nodes, or a list of such lists."""
    roots = [node for row in results for node in (row if isinstance(row, list) else [row])]
    names: dict[Node, str] = {}
    with precision():
        for count, node in enumerate(walk(roots, lambda node: node.symbols)):
            if not node.symbols:
                names[node] = f"({float(enclose(node, {}))!r})"
            elif node.kind == "symbol":
                i = axes.index(node)
                names[node] = f"y{i}"
                yield f"y{i} = x[{i}]" + "".join(_added(-part) for part in origin[i])
            else:
                names[node] = f"t{count}"
                yield from _statements(node, names[node], [names[part] for part in node.parts])

    def text(item: Any) -> str:
        return f"[{', '.join(map(text, item))}]" if isinstance(item, list) else names[item]

    yield f"return {text(results)}"


def _statements(node: Node, name: str, parts: list[str]) -> Iterator[str]:
    if node.kind == "sum":
        terms = [f"{float(c)!r} * {x}" for c, x in zip(node.weights, parts, strict=True)]
        yield f"{name} = {terms[0]}{_added(float(node.value))}"
        yield from (
            f"{name} = {name} + {term}" for term in terms[1:]
        )  # Python limits a sum's length
    elif node.kind == "product":
        factors = zip(parts, node.weights, strict=True)
        yield f"{name} = " + " * ".join(x if k == 1 else f"{x} ** {k}" for x, k in factors)
    elif node.kind.startswith("sinc"):
        yield f"{name} = _sinc({int(node.kind.removeprefix('sinc') or 0)}, {parts[0]})"
    else:
        yield f"{name} = np.{FORMS[node.kind].numpy.__name__}({parts[0]})"


def _added(value: float) -> str:
    return f" {'-' if value < 0 else '+'} {abs(value)!r}" if value else ""
