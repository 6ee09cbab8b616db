"""Awkward problems, each with the answer in its header, and bad input of every kind."""

import json
import random

import pytest
from support import AREA, INPUTS

import sosroa
from sosroa.cli import main
from sosroa.model.problem import request_of


def certified(name):
    return sosroa.certify(INPUTS / f"{name}.toml", effort="low")


@pytest.mark.parametrize("name", ["awkward_names", "units_apart"])
def test_van_der_pol_in_disguise(name):
    assert 0.97 < certified(name).volume() / AREA < 1.002


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("flat_star", 0.0499, 0.05),
        ("scaled_function", 2.3022e8, 2.30448e8),
        ("rational_flat", 24, 27),
    ],
)
def test_levels(name, low, high):
    certificate = certified(name)
    assert low < certificate.levels.gamma3 < high
    assert ("limited by the box" in certificate.summary()) == (name == "rational_flat")


def test_offset_energy():
    certificate = certified("offset_energy")
    assert 0.999 < certificate.levels.gamma3 < 1
    assert certificate.contains([[3, 0], [6.28, 0]]).tolist() == [True, False]


def test_one_state():
    certificate = certified("one_state")
    assert certificate.volume() > 1.98
    assert not certificate.contains([[1], [3]]).any()


def test_pole():
    certificate = certified("pole")
    assert certificate.contains([[0.9], [1], [1.5]]).tolist() == [True, False, False]
    assert "denominator x - 1" in certificate.summary()


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("barely_unstable", 1, "is unstable"),
        ("no_damping", 1, "add damping"),
        ("misspelt", 2, '"omga" is unknown; did you mean "omega"?'),
        ("not_maths", 2, "[dynamics] x, column 6"),
    ],
)
def test_refusals(name, status, words, capsys):
    assert main(["certify", str(INPUTS / f"{name}.toml"), "--quiet"]) == status
    (line,) = "".join(capsys.readouterr()).splitlines()
    assert words in line


def test_level_too_high(capsys):
    assert main(["certify", str(INPUTS / "level_too_high.toml"), "--json"]) == 1
    result = json.loads(capsys.readouterr().out)
    x1, x2 = result["counterexample"].values()
    assert result["status"] == "refuted"
    assert 1.5 * x1**2 - x1 * x2 + x2**2 <= 2.305
    assert (3 * x1 - x2) * -x2 + (2 * x2 - x1) * (x1 - x2 * (1 - x1**2)) >= 0


TYPED = '[parameters]\nμ = 1.5E-1\n[dynamics]\nδ = "−μ*δ + δ**3"\n[domain]\nδ = [−1, 1e0]\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_files_as_people_type_them(encoding, ending, tmp_path):
    (tmp_path / "p.toml").write_bytes(TYPED.replace("\n", ending).encode(encoding))
    field = sosroa.stages.recast(tmp_path / "p.toml").field
    assert str(field) == "{δ: δ**3 - 3*δ/20}"


CUBIC = '[dynamics]\nx = "-x + x^3"\n'


@pytest.mark.parametrize("method", ["Bernstein", "bernstein.", "ｂｅｒｎｓｔｅｉｎ"])
def test_a_file_pasted_from_a_page(method, tmp_path):
    text = f'```toml\nname = "Cafe\u0301"\n{CUBIC}[v1]\nmethod = "{method}"\n```\n'
    (tmp_path / "p.toml").write_text(text, "utf-8")
    request = request_of(tmp_path / "p.toml")
    assert (request.name, request.v1.method) == ("Caf\u00e9", "bernstein")


@pytest.mark.parametrize("encoding", ["gbk", "cp949"])
def test_another_code_page_is_named_as_the_cause(encoding, tmp_path):
    (tmp_path / "p.toml").write_text('[dynamics]\n"δ" = "-δ"', encoding)
    with pytest.raises(sosroa.InputError, match="save it as UTF-8"):
        sosroa.load_problem(tmp_path / "p.toml")


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        (CUBIC + "[domian]\n", 2, 'did you mean "domain"'),
        ('[dynamics]\nx = "-2x"', 2, "as in 2*x"),
        (CUBIC + "[domain]\nx = [1, -1]", 2, "reversed"),
        (CUBIC + "[domain]\nx = [0.1, 0.5]", 2, "not strictly inside this interval"),
        ('[dynamics]\nx = "1 + x^2"', 2, "no isolated equilibrium"),
        ('[dynamics]\nx = "y"\ny = "x - y"', 1, "a saddle"),
        (CUBIC + '[v2]\nexpression = "-x^2"', 1, "[v2]"),
        (CUBIC + '[v1]\nmethod = "bernstien"', 2, 'did you mean "bernstein"'),
        ('[dynamics]\nx = "-erf(x)"', 2, "not a supported function"),
        ('[dynamics]\nx = "-x^1000"', 2, "limit"),
        ('[dynamics]\nx = "-x*9^9^9^9"', 2, "limit"),
        ('[dynamics]\nx = "-x*1e99999"', 2, "limit"),
        (f'[dynamics]\nx = "{"(" * 5000}x{")" * 5000}"', 2, "limit"),
        ('[dynamics]\nx = "-((x + 1)^100)^100"', 2, "limit"),
        ("#" * (2**23 + 1), 2, "limit"),
        ("", 2, "no states"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_one_line_names_the_cause(text, status, words, tmp_path, capsys):
    (tmp_path / "p.toml").write_text(text)
    assert main(["certify", str(tmp_path / "p.toml"), "--quiet"]) == status
    (line,) = "".join(capsys.readouterr()).splitlines()
    assert words in line


def test_text_is_never_run(tmp_path):
    marker = tmp_path / "ran"
    with pytest.raises(sosroa.InputError):
        sosroa.System({"x": f"open({str(marker)!r}, 'w')"})
    assert not marker.exists()


TOKENS = [
    *"xy+-*/^().,_ e0129[]'\"\\\0é−",
    "**",
    "sin(",
    "log(",
    "sqrt(",
    "asin(",
    "tan(",
    "exp(",
    "pi",
    "1e300",
    "x",
]


def test_fuzzed_expressions_parse_or_get_a_clear_error():
    rng, parsed = random.Random(0), 0
    for _ in range(6000):
        try:
            sosroa.System({"x": "".join(rng.choices(TOKENS, k=rng.randint(1, 8))), "y": "-y"})
            parsed += 1
        except sosroa.InputError as error:
            assert str(error).startswith("[dynamics] x")
            assert str(error).isprintable()
    assert parsed > 100


def test_fuzzed_problem_files_load_or_get_a_clear_error(tmp_path):
    rng, loaded = random.Random(0), 0
    samples = [path.read_bytes() for path in sorted(INPUTS.glob("*.toml"))]
    scraps = [
        b"[v1]",
        b"[levels]",
        b"[[domain]]",
        b"\n",
        b"=",
        b"[]",
        b"{}",
        b"nan",
        b"true",
        b"\xff",
        b"x.y",
        b'"',
    ]
    for _ in range(1500):
        raw = rng.choice(samples)
        at = rng.randrange(len(raw))
        (tmp_path / "p.toml").write_bytes(
            raw[:at] + rng.choice(scraps) + raw[at + rng.randrange(12) :]
        )
        try:
            sosroa.load_problem(tmp_path / "p.toml")
            loaded += 1
        except sosroa.InputError as error:
            assert "p.toml" in str(error)
    assert loaded > 100
