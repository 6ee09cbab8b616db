"""Numbers and expressions as text that the parser reads back."""

import math
import numbers
import sys
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction

from flint import arb

from sosroa.errors import InputError, plain
from sosroa.kernel import limits
from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.dynamics.system import Names
from sosroa.kernel.expr.enclosure import enclose
from sosroa.kernel.expr.graph import ONE, PI, Node, factors_of, terms_of, walk
from sosroa.kernel.expr.names import pi_among
from sosroa.kernel.expr.parser import parse


def as_text(value: object, place: str = "expression", names: Collection[str] = ()) -> str:
    """Text for a string, number or sympy expression. A float means its shortest decimal."""
    if isinstance(value, str):
        return value
    if "sympy" in sys.modules and isinstance(value, sys.modules["sympy"].Expr):
        from sosroa.model.symbolic import from_sympy

        return from_sympy(value, names)
    if isinstance(value, Decimal | Fraction | numbers.Integral) and not isinstance(value, bool):
        if not isinstance(value, Decimal) or value.is_finite():
            return str(value)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
        return repr(float(value))
    raise InputError(
        f"{place}: {plain(value, 40)} is not a finite number or an expression; "
        "give a finite number, or an expression in quotes"
    )


def as_inequality(value: object, place: str, names: Collection[str]) -> str:
    """Text for a string, or for a sympy inequality."""
    if "sympy" in sys.modules and isinstance(value, sys.modules["sympy"].Rel):
        left, right = (as_text(side, place, names) for side in (value.lhs, value.rhs))
        return f"{left} {value.rel_op} {right}"
    if not isinstance(value, str):
        raise InputError(f'{place}: not an inequality; write one in quotes, such as "x <= 1"')
    return value


def as_range(ends: object, name: str, known: Names) -> tuple[str, ...]:
    """The ends of an uncertain parameter's range. An irrational one is rounded outwards."""
    place, ends = f"[uncertain] {plain(name)}", getattr(ends, "tolist", lambda: ends)()
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"{place}: not a range; write [low, high]")
    texts = [as_text(end, place, known) for end in ends]
    for i, sign in enumerate((-1, 1)):
        if (value := parse(texts[i], known, place).value).kind != "number":
            texts[i] = str(outwards(value, sign))
    return tuple(texts)


def as_rows(matrix: object, name: str) -> tuple[tuple[str, ...], ...]:
    """The entries of a nested list, an array or a sympy matrix, as decimals."""
    place = f"[matrices] {plain(name)}"
    rows = _listed(matrix)
    if rows is None or any(_listed(row) is None for row in rows):
        raise InputError(f"{place}: not a matrix; give a list of rows, such as [[1, 2], [3, 4]]")
    return tuple(
        tuple(_as_decimal(x, f"{place}[{i}][{j}]") for j, x in enumerate(_listed(row) or ()))
        for i, row in enumerate(rows)
    )


def _listed(value: object) -> Sequence[object] | None:
    value = getattr(value, "tolist", lambda: value)()
    return value if isinstance(value, list | tuple) else None


def _as_decimal(value: object, place: str) -> str:
    if isinstance(value, numbers.Rational) and not isinstance(value, numbers.Integral):
        return exact(Fraction(value))
    return as_text(value, place).strip()


def outwards(constant: Node, sign: int) -> Fraction:
    """A rational as it is; for any other constant, a decimal that is proved to lie beyond it."""
    if constant.kind == "number":
        return Fraction(int(constant.value.p), int(constant.value.q))
    with precision():
        upper = float(arb(sign * enclose(constant, {})).upper())
    return sign * Fraction(repr(math.nextafter(math.nextafter(upper, math.inf), math.inf)))


def text_of(root: Node, names: Collection[str] = ()) -> str:
    """Text that parses to this very node, among these names."""
    texts: dict[Node, str] = {}
    for node in walk([root]):
        if node.kind == "symbol":
            text = node.value
        elif node is PI:
            text = pi_among(names)
        elif node.kind in ("sum", "number"):
            text = _sum(node, texts)
        elif node.kind == "product":
            text = _product(node, texts)
        elif node.kind == "linear":
            text = f"{node.value.name}({', '.join(texts[part] for part in node.parts)})"
        elif node.kind == "entry":
            text = f"{texts[node.parts[0]]}[{node.value}]"
        else:
            text = f"{node.kind}({texts[node.parts[0]]})"
        limits.at_most(len(text), limits.PROBLEM_BYTES, "an expression, once written out,")
        spend(16 * len(text))
        texts[node] = text
    return texts[root]


def _sum(node: Node, texts: Mapping[Node, str]) -> str:
    terms = []
    for part, c in terms_of(node):
        size = exact(Fraction(abs(int(c.p)), int(c.q)))
        body = size if part is ONE else texts[part] if size == "1" else f"{size}*{texts[part]}"
        terms.append((c < 0, part is ONE, texts.get(part, ""), f"{'-' if c < 0 else '+'} {body}"))
    text = " ".join(term for *_, term in sorted(terms)) or "+ 0"
    return text[2:] if text[0] == "+" else f"-{text[2:]}"


def _product(node: Node, texts: Mapping[Node, str]) -> str:
    factors = []
    for part, k in factors_of(node):
        base = f"({texts[part]})" if part.kind == "sum" else texts[part]
        factors.append(("*" if k > 0 else "/") + base + (f"^{abs(k)}" if abs(k) > 1 else ""))
    return ("1" + "".join(sorted(factors))).removeprefix("1*")


def exact(value: Fraction) -> str:
    """A decimal where that is exact and short, and otherwise a quotient."""
    bits = max(value.numerator.bit_length(), value.denominator.bit_length())
    limits.at_most(bits, 14_000, "the number of bits in one number")  # Python prints no more
    decimal = Decimal(value.numerator) / value.denominator
    return f"{decimal:f}" if decimal == value and abs(decimal.adjusted()) < 20 else str(value)
