import ast
import json
import re
import runpy
import shutil
import subprocess
from fractions import Fraction

import numpy as np
import pytest
from support import ALONE, STORED, document, points_in, stored

import sosroa
from sosroa.cli import main
from sosroa.present import tex
from sosroa.present.latex_export import latex_document
from sosroa.present.python_export import python_module

KINDS = ["bernstein", "half_angle", "stages", "../v2/range_moving", "../v2/algebraic"]
TITLE = "\"\"\"''' \\input{secret} ^^5cbye % $ & # ~ _ } { é 中 \\"


@pytest.fixture(scope="module")
def awkward():
    rates = {"lambda": "-E*lambda*角", "np": "-np*2**-E^2 + 1e-1·M(np, lambda)[0]", "δ": "-a·b*δ"}
    parameters = dict.fromkeys(["E", "delta", "x_1", "x1", "V1", "a·b", "角", "_y0_"], 1)
    system = sosroa.System(rates, parameters=parameters, matrices={"M": [[1, -0.5]]})
    v2, box = {"expression": "lambda^2 + np^2 + δ^2"}, {name: [-1, 1] for name in rates}
    return sosroa.certify(sosroa.Problem(system, name=TITLE, domain=box, v1=ALONE, v2=v2))


def loaded(certificate, folder):
    source = python_module(certificate)
    nodes = list(ast.walk(ast.parse(source)))
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    imported |= {node.names[0].name for node in nodes if isinstance(node, ast.Import)}
    assert imported <= {"numpy", "itertools", "collections.abc", "dataclasses", "typing"}
    (folder / "region.py").write_text(source, "ascii")
    return runpy.run_path(str(folder / "region.py"))


@pytest.mark.parametrize("kind", KINDS)
def test_the_module_agrees_with_the_certificate(kind, tmp_path):
    certificate = stored(kind)
    module, points = loaded(certificate, tmp_path), points_in(certificate, 500)
    ours = certificate.v1, certificate.v2, *certificate.stages
    for function, copy in zip(ours, (module["v1"], module["v2"], *module["stages"]), strict=True):
        assert (function is None) == (copy is None)
        if function:
            assert (copy.level, copy.box) == (function.level, function.box)
            assert copy(points) == pytest.approx(function(points), rel=1e-9)
            assert copy.gradient(points) == pytest.approx(function.gradient(points), rel=1e-9)
    assert (module["contains"](points) == certificate.contains(points)).all()


def test_the_module_has_every_function(tmp_path):
    small = "sinc(x) + tan(x) + asin(x) + acos(x/2) + tanh(x) + cosh(x) + (2 + x)^1.3 + 1/(3 + x)"
    v2 = {"expression": f"x^2*(50 + {small})"}
    problem = sosroa.Problem(sosroa.System({"x": "-x"}), domain={"x": [-0.5, 0.5]}, v1=ALONE, v2=v2)
    certificate, points = sosroa.certify(problem), np.linspace(-0.5, 0.5, 5)[:, None]
    copy = loaded(certificate, tmp_path)["v2"]
    assert copy(points) == pytest.approx(certificate.v2(points), rel=1e-12)
    assert copy.gradient(points) == pytest.approx(certificate.v2.gradient(points), rel=1e-12)


def test_no_name_becomes_code(awkward, tmp_path):
    module = loaded(awkward, tmp_path)
    assert (module["NAME"], module["STATES"]) == (awkward.name, awkward.system.states)
    assert module["v2"]([1, 2, 3]) == pytest.approx(14)
    assert {x.name for x in awkward.v2.expression.free_symbols} == set(awkward.system.states)


def test_no_name_becomes_a_command_or_another_name(awkward):
    page = latex_document(awkward)
    assert page.isascii() and "\\input" not in page and "^^" not in page
    symbols = tex.symbols(awkward.system.names)
    assert len(set(symbols.values())) == len(symbols) and symbols["lambda"] == r"\lambda"


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("-x^2*y", r"-x^<2>\cdoty"),
        ("x**-y^2/3", "x^<-y^<2>>/3"),
        ("x^sin(y + 1) - 2", r"x^<\operatornamesin(y+1)>-2"),
        ("x^(1/2)^y + 1.5E-3", r"x^<(1/2)^<y>>+1.5\times10^<-3>"),
    ],
)
def test_an_exponent_ends_where_the_parser_ends_it(written, expected):
    stack, shown = [], ""
    for mark in re.findall(r"\^\{|\S", tex.expression(written, {"x": "x", "y": "y"})):
        if mark.endswith("{"):
            stack.append(">" * (mark == "^{"))
        shown += stack.pop() if mark == "}" else mark.replace("^{", "^<").replace("{", "")
    assert shown == expected


def test_the_document_holds_the_levels_and_every_coefficient_exactly():
    page, data = latex_document(stored("subdivision")), document("subdivision")
    for name, value in data["levels"].items():
        symbol = name.replace("gamma", "gamma_")
        assert Fraction(re.search(rf"\$\\{symbol} = ([-.0-9]+)\$", page)[1]) == Fraction(value)
    formula = page.partition("The function $V_1$")[2].partition("where")[0]
    found = re.findall(r"(?:= |\{\})([-+]?) ?([.0-9]+)", formula)
    stored_terms = [Fraction(term[-1]) for term in data["v1"]["function"]["terms"]]
    assert sorted(Fraction(sign + size) for sign, size in found) == sorted(stored_terms)


def test_the_document_says_what_its_offsets_are():
    page = latex_document(stored("half_angle"))
    assert page.index("y_{1}") == page.index("y_{1} = d - {d}^*$")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_documents_compile(awkward, tmp_path):
    for certificate in (awkward, *map(stored, [*KINDS[:4], "../v2/fault"])):
        (tmp_path / "region.tex").write_text(latex_document(certificate))
        command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "-draftmode", "region.tex"]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
        assert run.returncode == 0, run.stdout[-500:]


def test_a_map_with_a_constraint_and_starts(tmp_path):
    system = sosroa.System(map={"x": "x/2 + x^3"})
    tables = {"constraints": {"low": "x^2 <= 0.25"}, "starts": {"x": [0, 0.1]}}
    certificate = sosroa.certify(sosroa.Problem(system, domain={"x": [-1, 1]}, v1=ALONE, **tables))
    page = latex_document(certificate)
    assert [page.count(part) for part in ("{x}^+ =", r"\le {0.25}", "[0, 0.1]")] == [1, 1, 1]
    assert loaded(certificate, tmp_path)["contains"]([[0.4], [0.6]]).tolist() == [True, False]


def test_the_command(tmp_path, capsys):
    path = shutil.copy(STORED / "energy.json", tmp_path)
    assert main(["export", path, "--to", "latex"]) == 0
    assert capsys.readouterr().out == latex_document(stored("energy"))
    assert main(["export", path, "--to", "python", "-o", str(tmp_path / "v.py")]) == 0
    assert (tmp_path / "v.py").read_text() == python_module(stored("energy"))
    assert main(["export", path, "--to", "python", "-o", path]) == 2
    assert "also the input" in capsys.readouterr().err


def test_a_false_certificate_exports_nothing(tmp_path, capsys):
    data = document("energy")
    data["levels"]["gamma3"] = "1000"
    (tmp_path / "false.json").write_text(json.dumps(data))
    assert main(["export", str(tmp_path / "false.json"), "--to", "python"]) == 1
    printed = capsys.readouterr()
    assert printed.out == "" and printed.err.startswith("rejected")
