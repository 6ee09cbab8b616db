"""A matrix times a vector means the sums that it stands for, in every use of an expression."""

import json
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from support import assert_converges, checked

import sosroa
from sosroa.kernel.arithmetic.balls import precision, rational
from sosroa.kernel.expr.enclosure import enclose_all
from sosroa.kernel.expr.graph import ZERO, expanded, lowered, number, substitute, walk
from sosroa.kernel.theorems.comparison import difference
from sosroa.model.numeric import vectorise
from sosroa.model.printing import text_of
from sosroa.model.symbolic import to_sympy

W = [[0.5, -1, 0, 2, 0.25, 3], [1.5, 0, -2, 0.1, 1, -1]]
VECTOR = ["x*y", "sin(x)", "x^2", "exp(x - y)", "x + y", "2"]
DENSE = sosroa.System(
    {"x": f"tanh(W({', '.join(VECTOR)})[0])", "y": f"y*W({', '.join(VECTOR)})[1]"},
    matrices={"W": np.array(W)},
)
ROWS = [" + ".join(f"({c})*({v})" for c, v in zip(row, VECTOR, strict=True)) for row in W]
WRITTEN = sosroa.System({"x": f"tanh({ROWS[0]})", "y": f"y*({ROWS[1]})"})

FILE = """
[matrices]
A = [[0, 1, 0], [-1, -0.5, 0.1]]
[dynamics]
d = "A(sin(d), w, w^2)[0]"
w = "A(sin(d), w, w^2)[1]"
[domain]
d = [-2, 2]
w = [-2, 2]
"""


def everything(system):
    return [*system.field, *(entry for row in system.jacobian for entry in row)]


def test_one_node_holds_the_whole_product():
    assert [node.kind for node in walk(DENSE.field)].count("linear") == 1
    assert lowered(DENSE.field) == list(WRITTEN.field)


def test_values_and_slopes_in_floats_and_in_balls():
    points = np.random.default_rng(0).uniform(-1, 1, (2, 3, 4))
    expected = vectorise(everything(WRITTEN), WRITTEN.symbols)(points)
    assert vectorise(everything(DENSE), DENSE.symbols)(points) == pytest.approx(expected)
    point = dict(zip(DENSE.symbols, map(rational, points[:, 0, 0].tolist()), strict=True))
    with precision():
        balls = enclose_all(everything(DENSE), point)
    assert list(map(float, balls)) == pytest.approx(expected[:, 0, 0])


def test_substitution_printing_sympy_and_pickles():
    x, y = DENSE.symbols
    for values in ({x: y * 2}, {x: ZERO, y: number(Fraction(1, 2))}):
        ours, theirs = (substitute(system.field, values)[1] for system in (DENSE, WRITTEN))
        assert expanded(lowered([ours])[0] - theirs) is ZERO
    for node in everything(DENSE):
        assert DENSE.expression(text_of(node), "").value is node
        assert pickle.loads(pickle.dumps(node)) is node
    assert sympy.expand(to_sympy(DENSE.field[1]) - to_sympy(WRITTEN.field[1])) == 0
    assert pickle.loads(pickle.dumps(DENSE)).field == DENSE.field


def test_comparison_sees_the_entries_and_not_the_spelling():
    assert difference(DENSE, WRITTEN) is None
    other = sosroa.System(DENSE.dynamics, matrices={"W": np.array(W) + np.eye(2, 6) / 8})
    assert "the rate of x differs" in difference(DENSE, other)


def test_algebraic_equations_and_a_single_row():
    system = sosroa.System({"x": "z"}, algebraic={"z": "R(x, z)"}, matrices={"R": [[1, 2]]})
    assert lowered(system.field) == [-system.symbols[0] / 2]


@pytest.mark.parametrize("prover", ["auto", "sos"])
def test_a_certificate_holds_the_matrix(prover, tmp_path):
    (tmp_path / "p.toml").write_text(FILE + '[v1]\nmethod = "none"')
    certificate = sosroa.certify(tmp_path / "p.toml", prover=prover, effort="low")
    assert_converges(certificate, 8, 100)
    certificate.save(tmp_path / "c.json")
    data = json.loads((tmp_path / "c.json").read_text("utf-8"))
    assert checked(data).system.matrices["A"][1][1] == "-0.5"
    data["system"]["matrices"]["A"][1][1] = "0.5"
    with pytest.raises(sosroa.CertificateRejected):
        checked(data)


def test_a_clearing_time(tmp_path):
    fault = '[fault.start]\nd = 0\nw = 0\n[fault.dynamics]\nd = "w"\nw = "A(-1, w, 0)[1]"\n'
    (tmp_path / "p.toml").write_text(FILE + '[v1]\nmethod = "none"\n' + fault)
    assert sosroa.clearing_time(tmp_path / "p.toml", effort="low").certificate.clearing_time > 1


@pytest.mark.parametrize(
    ("rate", "matrix", "cause"),
    [
        ("Y(x)[0]", [[1, 2]], "2 columns, given 1"),
        ("Y*x", [[1, 2]], "2 columns, given 0"),
        ("Y(x)", [[1], [2]], r"choose one by \[0\] to \[1\]"),
        ("Y(x)[2]", [[1], [2]], "choose one"),
        ("Y(x)[-1]", [[1], [2]], "choose one"),
        ("Y(x)", [[1], [2, 3]], r"Y\[1\]: 2 entries"),
        ("Y(x)", [1, 2], "not a matrix"),
        ("Y(x)", [], "empty"),
        ("Y(x)", [["x"]], r"Y\[0\]\[0\]: .* not a number"),
        ("Y(x)", [[float("nan")]], "not a finite number"),
        ("Y(x)", [[1j]], "not a finite number"),
    ],
)
def test_misuse_is_refused(rate, matrix, cause):
    with pytest.raises(sosroa.InputError, match=cause):
        sosroa.System({"x": rate}, matrices={"Y": matrix})
