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
from sosroa.kernel.arithmetic.operators import OPERATORS
from sosroa.kernel.errors import InputError
from sosroa.kernel.expr.matrix import Matrix


class Node:
    """Made by the functions below, and compared with `is`. By `kind`, it stands for:

    number    value                     sum       value + sum of weights[i] * parts[i]
    symbol    the variable named value  product   product of parts[i] ** weights[i]
    pi        pi                        any other that function of parts[0]
    linear    the vector value @ parts, for a Matrix; some part mentions a variable
    entry     entry number value of the vector parts[0]

    The functions are those of arithmetic/operators.py. A linear node is only ever the part of an
    entry; code that wants neither of the two calls `lowered` first.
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

    def __rsub__(self, other: Any) -> "Node":
        return number(other) - self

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
    """The one node with these contents."""
    name, constant = "", value
    if kind in ("symbol", "linear"):
        name, constant = value if kind == "symbol" else value.digest, 0
    numbers = [(int(c.numerator), int(c.denominator)) for c in (constant, *weights)]
    key = kind, name, parts, *numbers
    spend(9000 + sum(1500 + 20 * len(part.symbols) for part in parts))
    with _lock:
        if (node := _nodes.get(key)) is None:
            node = _nodes[key] = Node()
            node.kind, node.value, node.parts, node.weights = kind, value, parts, weights
            own = frozenset([node] if kind == "symbol" else [])
            node.symbols = own.union(*[part.symbols for part in parts])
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


_TWICE_SINE = {0: 0, 1: 1, 3: 2, 5: 1, 6: 0, 7: -1, 9: -2, 11: -1}  # of k pi / 6, where rational


def call(kind: str, argument: Any) -> Node:
    """The function of that name, of a node or a number."""
    x, parity = number(argument), OPERATORS[kind].parity
    terms = terms_of(x)
    if parity and terms and terms[0][1] < 0:
        return call(kind, -x) * parity
    if kind in ("sin", "cos"):
        known = _exact_wave(kind, x)
    else:
        known = _exact_value(kind, x.value) if x.kind == "number" else None
    return known or _node(kind, 0, (x,))


def _exact_wave(kind: str, x: Node) -> Node | None:
    if x.kind == f"a{kind}":
        return x.parts[0]
    terms = terms_of(x)
    if any(part is not PI for part, _ in terms):
        return None
    sixths = sum((6 * c for _, c in terms), fmpq(3 if kind == "cos" else 0))
    twice = _TWICE_SINE.get(int(sixths.p % 12)) if sixths.q == 1 else None
    return None if twice is None else number(fmpq(twice, 2))


def _exact_value(kind: str, x: fmpq) -> Node | None:
    operator = OPERATORS[kind]
    if x == 0 and operator.parity == -1:
        return ZERO
    if x.q == 1 and int(x.p) in operator.exact:
        return number(operator.exact[int(x.p)])
    if kind == "abs":
        return number(abs(x))
    if kind == "acos" and x == -1:
        return PI
    if kind == "sqrt" and x >= 0:
        root = fmpq(x.p.isqrt(), x.q.isqrt())
        return number(root) if root * root == x else None
    return None


class Image:
    """A matrix times a vector of nodes. Indexing it gives the node of one entry."""

    def __init__(self, matrix: Matrix, vector: Sequence[Node], plain: bool = False) -> None:
        """The entries are plain sums if `plain` asks for that, or if the vector is constant."""
        self.matrix = matrix
        self._terms = [(j, x) for j, x in enumerate(vector) if x is not ZERO]
        is_plain = plain or not any(x.symbols for x in vector)
        self._whole = None if is_plain else _node("linear", matrix, tuple(vector))

    def __getitem__(self, index: int) -> Node:
        if self._whole is not None:
            return _node("entry", index, (self._whole,))
        row = self.matrix.rows[index]
        spend(200 * len(self._terms))
        return total((x, row[j]) for j, x in self._terms if row[j] != 0)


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
    order = walk(roots, lambda node: not values.keys().isdisjoint(node.symbols))
    return _rebuilt(roots, order, dict(values), plain=False)


def lowered(roots: Sequence[Node]) -> list[Node]:
    """The same functions, with each entry of a matrix product written as a plain sum."""
    return _rebuilt(roots, walk(roots, lambda node: node.symbols), {}, plain=True)


def _rebuilt(
    roots: Sequence[Node], order: list[Node], new: dict[Node, Any], plain: bool
) -> list[Node]:
    """Make anew each node that has a part in `new`. There a linear node maps to an Image."""
    for node in order:
        is_changed = any(part in new for part in node.parts) or (plain and node.kind == "linear")
        if node in new or not is_changed:
            continue
        parts = [new.get(part, part) for part in node.parts]
        if node.kind == "sum":
            new[node] = total([(ONE, node.value), *zip(parts, node.weights, strict=True)])
        elif node.kind == "product":
            new[node] = product(zip(parts, node.weights, strict=True))
        elif node.kind == "linear":
            new[node] = Image(node.value, parts, plain)
        elif node.kind == "entry":
            new[node] = parts[0][node.value]
        else:
            new[node] = call(node.kind, parts[0])
    return [new.get(root, root) for root in roots]


def gradients(roots: Sequence[Node], symbols: Iterable[Node]) -> list[dict[Node, Node]]:
    """For each node, its derivative by each of the `symbols` that it mentions."""
    found: dict[Node, dict[Node, Any]] = {x: {x: ONE} for x in symbols}
    wanted = frozenset(found)
    for node in walk(roots, lambda node: node.symbols & wanted):
        if not any(part in found for part in node.parts):
            continue
        if node.kind == "linear":
            found[node] = _images_of_slopes(node, found)
        elif node.kind == "entry":
            found[node] = {x: image[node.value] for x, image in found[node.parts[0]].items()}
        else:
            found[node] = _chain_rule(node, found)
    return [found.get(root, {}) for root in roots]


def _chain_rule(node: Node, found: Mapping[Node, dict[Node, Node]]) -> dict[Node, Node]:
    sums: dict[Node, list[tuple[Node, Any]]] = {}
    for i, part in enumerate(node.parts):
        if part not in found:
            continue
        if node.kind == "sum":
            outer, weight = [], node.weights[i]
        elif node.kind == "product":
            outer, weight = [(node, 1), (part, -1)], node.weights[i]
        else:
            outer, weight = [(derivative_of(node.kind, part), 1)], 1
        for x, inner in found[part].items():
            term = product([*outer, (inner, 1)]) if outer else inner
            sums.setdefault(x, []).append((term, weight))
    return {x: total(terms) for x, terms in sums.items()}


def derivative_of(kind: str, x: Node) -> Node:
    rule = OPERATORS[kind].derivative
    if rule is None:
        raise InputError(f"the derivative of {kind} is needed, and unknown; use a smoother model")
    return rule(x, call)


_FEW_TERMS = 4  # so few are cheaper as plain sums than as one more product with the matrix


def _images_of_slopes(node: Node, found: Mapping[Node, dict[Node, Node]]) -> dict[Node, Image]:
    """The derivative of M v is M times the derivative of v."""
    slopes = [found.get(part, {}) for part in node.parts]
    images = {}
    for x in dict.fromkeys(x for slope in slopes for x in slope):
        spend(300 * len(slopes))
        vector = [slope.get(x, ZERO) for slope in slopes]
        is_sparse = len(vector) - vector.count(ZERO) <= _FEW_TERMS
        images[x] = Image(node.value, vector, plain=is_sparse)
    return images


def expanded(root: Node) -> Node:
    """Products distributed over sums, so that terms cancel. Calls and entries are left whole."""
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
