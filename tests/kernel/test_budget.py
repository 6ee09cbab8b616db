"""A small file cannot make the checker work without end, and our own files are never too heavy."""

import json

import pytest
from support import ALONE, ELLIPSE, INPUTS, ROOT, checked, van_der_pol

import sosroa
from sosroa.cli import main
from sosroa.kernel.arithmetic import budget

HEAVY = json.loads((INPUTS / "heavy_power.json").read_text())
LONG = "(x + 1/3 + 1e-300)"
RATES = [
    f"-x + x^2*({LONG}^100)^3",
    "-x + x^2*" + "*".join(f"(x + 1/{3 + 2 * k} + 1e-300)^20" for k in range(15)),
    "-x + x^2*(" + " + ".join(f"sin({k}*x)" for k in range(1, 12)) + ")^40",
    "-x + x^2*" + "sin(1 + x + " * 40 + "x" + ")" * 40,
    "-x + x^2*" + "tan(1/3 + " * 24 + "x" + ")^3" * 24,
    "-x*(((3^100)^100)^100)^100",
]


@pytest.fixture
def tenth(monkeypatch):
    """A tenth of the budget stops the same steps, sooner."""
    monkeypatch.setattr(budget, "BASE", budget.BASE // 10)


@pytest.mark.parametrize("name", ["heavy_power", "heavy_generator"])
def test_the_stored_heavy_files_are_refused(name):
    with pytest.raises(sosroa.InputError, match="limit"):
        sosroa.load_certificate(INPUTS / f"{name}.json")


@pytest.mark.parametrize("rate", RATES, ids=range(len(RATES)))
def test_heavy_rates_get_an_answer(rate, tenth):
    with pytest.raises(sosroa.SosroaError):
        checked(HEAVY | {"system": HEAVY["system"] | {"dynamics": {"x": rate}}})


def test_definitions_that_double_in_size_get_an_answer(tenth):
    chain = {"d0": "x"} | {f"d{k + 1}": f"sin(d{k})*d{k} + d{k}" for k in range(40)}
    tables = {"dynamics": {"x": "-d40"}, "definitions": chain, "definition_order": list(chain)}
    with pytest.raises(sosroa.SosroaError):
        checked(HEAVY | {"version": 2, "system": HEAVY["system"] | tables})


def test_a_certificate_too_short_for_its_work_is_padded(monkeypatch):
    problem = van_der_pol(v2=ELLIPSE, v1=ALONE)
    assert "padding" not in json.loads(sosroa.certify(problem)._contents.text)
    monkeypatch.setattr(budget, "BASE", 10**5)
    for module in ("sosroa.kernel.arithmetic.budget", "sosroa.certificate.issuing"):
        monkeypatch.setattr(f"{module}.PER_CHARACTER", 100)
    text = sosroa.certify(problem)._contents.text
    assert sosroa.Certificate(text).contains([1, 0])
    with pytest.raises(sosroa.InputError, match="more work than the limit"):
        checked(json.loads(text) | {"padding": ""})


def test_a_comparison_with_a_problem_is_limited_too(tenth, tmp_path, capsys):
    data = json.loads((ROOT / "tests/data/v2/cubic.json").read_text())
    (state,) = data["system"]["states"]
    heavy = "+".join(f"({state} + p + {k})^50" for k in range(40))
    problem = (
        f'[dynamics]\n{state} = "{heavy}"\n[parameters]\np = "pi"\n[domain]\n{state} = [-1, 1]'
    )
    (tmp_path / "p.toml").write_text(problem)
    command = [
        "check",
        str(ROOT / "tests/data/v2/cubic.json"),
        "--problem",
        str(tmp_path / "p.toml"),
    ]
    assert main(command) == 2
    assert "more work than the limit" in capsys.readouterr().err
