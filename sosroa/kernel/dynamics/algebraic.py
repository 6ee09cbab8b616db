"""The exact solution of algebraic equations A z + b = 0, whose A and b depend on the states."""

from collections.abc import Mapping

from flint import fmpq

from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.errors import InputError
from sosroa.kernel.expr.enclosure import enclose
from sosroa.kernel.expr.graph import ONE, ZERO, Node, gradients, lowered, substitute, total
from sosroa.kernel.expr.parser import Expression, Guard

Matrix = list[list[Node]]


def solve(equations: Mapping[Node, Expression]) -> tuple[dict[Node, Node], Guard]:
    """Each variable's value, and det A up to its sign: the solution is unique where it is not 0."""
    unknowns, size = list(equations), len(equations)
    rows = _linear(equations)

    # Gauss-Jordan steps on constant pivots, which bring no new denominator.
    determinant, pivots = ONE, dict[int, int]()
    while True:
        free = [i for i in range(size) if i not in pivots]
        columns = sorted(set(range(size)) - set(pivots.values()))
        spend(300 * size**2)
        pivot = next(((i, j) for i in free for j in columns if _is_pivot(rows[i][j])), None)
        if pivot is None:
            break
        i, j = pivot
        pivots[i], determinant = j, determinant * rows[i][j]
        rows[i] = [entry / rows[i][j] for entry in rows[i]]
        for k, row in enumerate(rows):
            if k != i and row[j] is not ZERO:
                rows[k] = [a - row[j] * b for a, b in zip(row, rows[i], strict=True)]

    adjugate, last = _leverrier([[rows[i][j] for j in columns] for i in free])
    if not last.symbols and not _is_pivot(last):
        raise InputError(
            "[algebraic]: the equations do not determine their variables; "
            "give independent equations, one per variable"
        )
    rest = [_dot(row, [rows[i][-1] for i in free]) / last for row in adjugate]
    values = dict(zip(columns, rest, strict=True))
    for i, j in pivots.items():
        values[j] = -rows[i][-1] - _dot([rows[i][k] for k in columns], rest)
    guard = Guard(determinant * last, False, "the determinant of [algebraic]", is_written=False)
    return {unknowns[j]: value for j, value in values.items()}, guard


def _linear(equations: Mapping[Node, Expression]) -> Matrix:
    """The rows of (A, b)."""
    values = lowered([equation.value for equation in equations.values()])
    rows = []
    for z, slopes in zip(equations, gradients(values, equations), strict=True):
        marks = [mark.value for mark in (*equations[z].guards, *equations[z].kinks)]
        if any(equations.keys() & node.symbols for node in (*slopes.values(), *marks)):
            raise InputError(
                f"[algebraic] {z.value}: not linear in the algebraic variables; solve it by hand "
                "and put the solution under [definitions], or make the variable a fast state"
            )
        rest = substitute([equations[z].value], dict.fromkeys(equations, ZERO))
        rows.append([*(slopes.get(x, ZERO) for x in equations), *rest])
    return rows


def _is_pivot(entry: Node) -> bool:
    with precision():
        return entry is not ZERO and not entry.symbols and bool(abs(enclose(entry, {})) > 0)


def _leverrier(matrix: Matrix) -> tuple[Matrix, Node]:
    """M and c with matrix M = -c I and c = +-det, by the Faddeev-LeVerrier recurrence."""
    size, last = len(matrix), ONE
    image = step = [[ZERO] * size] * size
    for k in range(1, size + 1):
        step = [[a + last if i == j else a for j, a in enumerate(r)] for i, r in enumerate(image)]
        image = [[_dot(row, list(column)) for column in zip(*step, strict=True)] for row in matrix]
        last = total((image[i][i], fmpq(-1, k)) for i in range(size))
    return step, last


def _dot(left: list[Node], right: list[Node]) -> Node:
    return total((a * b, 1) for a, b in zip(left, right, strict=True))
