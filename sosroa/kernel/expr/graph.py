"""Expressions as an immutable graph, in which equal parts are one node.

Nodes are simplified only by identities that hold exactly wherever both sides are defined. The
value or sign of an irrational constant is never consulted.
"""

import threading
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any
from weakref import WeakValueDictionary

from flint import fmpq

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.budget import arithmetic, spend
from sosroa.kernel.errors import InputError


class Node:
    """Made by the functions below, and compared with `is`. By `kind`, it stands for:

    number    value                     sum       value + sum of weights[i] * parts[i]
    symbol    the variable named value  product   product of parts[i] ** weights[i]
    pi        pi                        any other that function of parts[0]

    The functions are sin, cos, exp, log, sqrt, tanh, atan and abs; asin and acos, of constants
    only; and sign, which appears only as the slope of abs.
    """

    __slots__ = ("kind", "value", "parts", "weights", "symbols", "rank", "ball", "__weakref__")
    kind: str
    value: Any
    parts: tuple["Node", ...]
    weights: tuple[Any, ...]
    symbols: frozenset["Node"]  # the variables that it mentions
    rank: int  # orders the parts, in the same way in every run
    ball: Any  # a constant's enclosure, once it has been computed

    def __add__(self, other: Any) -> "Node":
        return total([(self, 1), (number(other), 1)])

    def __sub__(self, other: Any) -> "Node":
        return total([(self, 1), (number(other), -1)])

    def __neg__(self) -> "Node":
        return total([(self, -1)])

    def __mul__(self, other: Any) -> "Node":
        return product([(self, 1), (number(other), 1)])

    def __truediv__(self, other: Any) -> "Node":
        return product([(self, 1), (number(other), -1)])

    def __pow__(self, exponent: int) -> "Node":
        return product([(self, exponent)])

    def __reduce__(self) -> tuple[Any, ...]:
        return _node, (self.kind, self.value, self.parts, self.weights)

    def diff(self, x: "Node") -> "Node":
        return gradients([self], {x})[0].get(x, ZERO)


_nodes: WeakValueDictionary[Any, Node] = WeakValueDictionary()
_lock = threading.RLock()


def _node(kind: str, value: Any = 0, parts: tuple[Node, ...] = (), weights: Any = ()) -> Node:
    name = value if kind == "symbol" else ""
    numbers = [(int(c.numerator), int(c.denominator)) for c in (0 if name else value, *weights)]
    key = kind, name, parts, *numbers
    spend(9000 + sum(1500 + 20 * len(part.symbols) for part in parts))
    with _lock:
        if (node := _nodes.get(key)) is None:
            node = _nodes[key] = Node()
            node.kind, node.value, node.parts, node.weights = kind, value, parts, weights
            node.symbols = frozenset([node] if name else []).union(*[p.symbols for p in parts])
            label = zlib.crc32(f"{kind} {name}".encode())
            doubled = [(2 * p, q) for p, q in numbers]  # since hash(-1) == hash(-2)
            node.rank, node.ball = hash((label, *[p.rank for p in parts], *doubled)), None
    return node


def number(value: Any) -> Node:
    """A whole or rational number as a node. A node is returned as it is."""
    if isinstance(value, Node):
        return value
    return _node("number", _bounded(fmpq(value.numerator, value.denominator)))


def symbol(name: str) -> Node:
    return _node("symbol", name)


def _bounded(value: fmpq, power: int = 1) -> fmpq:
    bits = value.height_bits() * abs(power)
    if bits > 256:
        limits.at_most(bits, limits.NUMBER_BITS, "the number of bits in one number")
        spend(arithmetic(bits))
    return value if power == 1 else value**power


ZERO, ONE, PI = number(0), number(1), _node("pi")


def terms_of(node: Node) -> list[tuple[Node, fmpq]]:
    """The node as a weighted sum of ONE and of nodes that are neither sums nor numbers."""
    if node.kind not in ("sum", "number"):
        return [(node, fmpq(1))]
    return [*zip(node.parts, node.weights, strict=True), *[(ONE, node.value)] * (node.value != 0)]


def factors_of(node: Node) -> list[tuple[Node, int]]:
    if node.kind == "product":
        return list(zip(node.parts, node.weights, strict=True))
    return [] if node is ONE else [(node, 1)]


def total(terms: Iterable[tuple[Node, Any]]) -> Node:
    """The sum of the nodes, each times its rational weight."""
    found: dict[Node, fmpq] = {}
    for node, weight in terms:
        spend(2000 * (1 + len(node.weights)))
        for part, c in terms_of(node):
            found[part] = _bounded(found.get(part, 0) + c * weight)
    constant = found.pop(ONE, fmpq(0))
    parts, weights = _ordered(found)
    if constant == 0 and weights == (1,):
        return parts[0]
    return _node("sum" if parts else "number", constant, parts, weights)


def product(factors: Iterable[tuple[Node, int]]) -> Node:
    """The product of the nodes, each to its whole power."""
    coefficient, found = fmpq(1), dict[Node, int]()
    for node, power in factors:
        spend(2000 * (1 + len(node.weights)))
        if node is ZERO and power < 0:
            raise InputError("division by zero; check the numbers and parameters")
        if len(terms := terms_of(node) or [(ONE, fmpq(0))]) == 1:
            node, coefficient = terms[0][0], _bounded(coefficient * _bounded(terms[0][1], power))
        for part, k in factors_of(node):
            found[part] = found.get(part, 0) + k * power
    parts, powers = _ordered(found)
    limits.at_most(max(map(abs, powers), default=0), limits.DEGREE, "the degree")
    rest = parts[0] if powers == (1,) else _node("product", 0, parts, powers) if parts else ONE
    return rest if coefficient == 1 else total([(rest, coefficient)])


def _ordered(found: Mapping[Node, Any]) -> tuple[tuple[Node, ...], tuple[Any, ...]]:
    parts = sorted((part for part, weight in found.items() if weight != 0), key=lambda p: p.rank)
    return tuple(parts), tuple(found[part] for part in parts)


_PARITY = {"sin": -1, "tanh": -1, "atan": -1, "asin": -1, "cos": 1, "abs": 1}
_KNOWN = {("exp", ZERO): ONE, ("log", ONE): ZERO, ("acos", ONE): ZERO, ("acos", -ONE): PI}
_TWICE_SINE = {0: 0, 1: 1, 3: 2, 5: 1, 6: 0, 7: -1, 9: -2, 11: -1}  # of k pi / 6, where rational


def call(kind: str, x: Node) -> Node:
    terms = terms_of(x)
    if kind in _PARITY and terms and terms[0][1] < 0:
        return call(kind, -x) * _PARITY[kind]
    if x is ZERO and _PARITY.get(kind) == -1 or kind == "abs" and x.kind == "number":
        return x
    if kind in ("sin", "cos"):
        if x.kind == f"a{kind}":
            return x.parts[0]
        if all(part is PI for part, _ in terms):
            sixths = sum((6 * c for _, c in terms), fmpq(3 * (kind == "cos")))
            if sixths.q == 1 and int(sixths.p % 12) in _TWICE_SINE:
                return number(fmpq(_TWICE_SINE[int(sixths.p % 12)], 2))
    if kind == "sqrt" and x.kind == "number" and x.value >= 0:
        root = fmpq(x.value.p.isqrt(), x.value.q.isqrt())
        if root * root == x.value:
            return number(root)
    return _KNOWN.get((kind, x)) or _node(kind, 0, (x,))


def walk(roots: Iterable[Node], enter: Callable[[Node], Any] = lambda node: True) -> list[Node]:
    """Each node once, after its parts. The parts of a node that fails `enter` are left out."""
    order, seen, stack = [], set(), [(root, False) for root in roots]
    while stack:
        node, is_ready = stack.pop()
        if is_ready:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            parts = node.parts if enter(node) else ()
            spend(1000 + 300 * len(parts))
            stack += [(node, True), *[(part, False) for part in parts]]
    return order


def substitute(roots: Sequence[Node], values: Mapping[Node, Node]) -> list[Node]:
    """The nodes with some symbols replaced."""
    new = dict(values)
    for node in walk(roots, lambda node: not values.keys().isdisjoint(node.symbols)):
        if any(part in new for part in node.parts) and node not in new:
            parts = [new.get(part, part) for part in node.parts]
            if node.kind == "sum":
                new[node] = total([(ONE, node.value), *zip(parts, node.weights, strict=True)])
            elif node.kind == "product":
                new[node] = product(zip(parts, node.weights, strict=True))
            else:
                new[node] = call(node.kind, parts[0])
    return [new.get(root, root) for root in roots]


_SLOPES: dict[str, Callable[[Node], Node]] = {
    "sin": lambda x: call("cos", x),
    "cos": lambda x: -call("sin", x),
    "exp": lambda x: call("exp", x),
    "log": lambda x: ONE / x,
    "sqrt": lambda x: ONE / call("sqrt", x) / 2,
    "tanh": lambda x: ONE - call("tanh", x) ** 2,
    "atan": lambda x: ONE / (x**2 + 1),
    "abs": lambda x: call("sign", x),
}


def gradients(roots: Sequence[Node], symbols: Iterable[Node]) -> list[dict[Node, Node]]:
    """For each node, its derivative by each of the `symbols` that it mentions."""
    found = {x: {x: ONE} for x in symbols}
    wanted = frozenset(found)
    for node in walk(roots, lambda node: node.symbols & wanted):
        sums: dict[Node, list[tuple[Node, Any]]] = {}
        for i, part in enumerate(node.parts):
            if part not in found:
                continue
            if node.kind == "sum":
                outer, weight = [], node.weights[i]
            elif node.kind == "product":
                outer, weight = [(node, 1), (part, -1)], node.weights[i]
            else:
                outer, weight = [(_SLOPES[node.kind](part), 1)], 1
            for x, inner in found[part].items():
                term = product([*outer, (inner, 1)]) if outer else inner
                sums.setdefault(x, []).append((term, weight))
        if sums:
            found[node] = {x: total(terms) for x, terms in sums.items()}
    return [found.get(root, {}) for root in roots]


def expanded(root: Node) -> Node:
    """Products distributed over sums, so that equal terms cancel. Calls are left whole."""
    new: dict[Node, Node] = {}
    for node in walk([root], lambda node: node.kind in ("sum", "product")):
        new[node] = node
        if node.kind == "sum":
            new[node] = total((new.get(part, part), c) for part, c in terms_of(node))
        elif node.kind == "product":
            new[node] = product((part, k) for part, k in factors_of(node) if k < 0)
            for factor in (new[part] for part, k in factors_of(node) for _ in range(k)):
                left, right = terms_of(new[node]), terms_of(factor)
                size = 10 * len(left) * len(right)  # a node costs ten terms of a polynomial
                limits.at_most(size, limits.EXPANDED_TERMS, "an expression, once multiplied out,")
                new[node] = total((a * b, c * d) for a, c in left for b, d in right)
    return new[root]
