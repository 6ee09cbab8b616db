"""Checking a certificate loads only the modules that the soundness page lists for its kind."""

import json
import pickle
import re
import subprocess
import sys

import pytest
from support import ROOT, stored

import sosroa

DATA, PACKAGE = ROOT / "tests" / "data", ROOT / "sosroa"
CODE = """
import sys
from sosroa.cli import main
assert main(["check", *sys.argv[2:]]) == 0
if sys.argv[1] == "contains":
    import sosroa
    certificate = sosroa.load_certificate(sys.argv[2])
    assert certificate.contains(certificate.equilibrium)
modules = [m for name, m in sys.modules.items() if name.startswith("sosroa.")]
print(*[m.__name__ for m in modules if not hasattr(m, "__path__")], file=sys.stderr)
"""


def listed():
    """The paths within the package, by what needs them."""
    page = (ROOT / "docs" / "soundness.md").read_text("utf-8")
    section = page.split("### The modules that a check loads")[1].split("\n#")[0]
    table = {}
    for row in re.findall(r"(?m)^\|.*", section)[2:]:
        needs, trusted, others = (re.findall("`(.*?)`", cell) for cell in row.split("|")[1:4])
        for need in needs or ["always"]:
            table[need] = [f"kernel/{name}" for name in trusted] + others
    return table


def is_among(path, names):
    return any(path.startswith(name) if name.endswith("/") else path == name for name in names)


def unlisted(kind, extra="", options=()):
    text = (DATA / f"{kind}.json").read_text("utf-8")
    data = json.loads(text)
    needs = {"always", extra, f"version {data['version']}", *data, *data["system"]}
    needs |= set(data.get("fault") or ())
    needs |= set(re.findall(r'"kind": ?"(\w+)"', text))
    allowed = [name for need, names in listed().items() if need in needs for name in names]
    command = [sys.executable, "-c", CODE, extra, str(DATA / f"{kind}.json"), *options]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "sosroa.kernel.proofs.checker" in loaded
    paths = [name.removeprefix("sosroa.").replace(".", "/") for name in loaded]
    return [path for path in paths if not is_among(path, allowed)]


@pytest.mark.parametrize(
    "kind",
    [
        "v2/polynomial_subdivision",
        "v2/sector",
        "v2/algebraic",
        "v2/fault",
        "v3/moving_kink",
        "v1/split",
    ],
)
def test_a_check_loads_only_what_is_listed(kind):
    assert unlisted(kind) == []


def test_so_do_contains_and_the_comparison_with_a_problem():
    assert unlisted("v2/kink", "contains") == []
    problem = str(ROOT / "problems" / "vanderpol.toml")
    assert unlisted("v1/sos", "--problem", ["--problem", problem]) == []


def test_the_list_names_the_whole_kernel_and_nothing_that_is_gone():
    names = {name for names in listed().values() for name in names}
    for name in names:
        assert (PACKAGE / (name if name.endswith("/") else f"{name}.py")).exists(), name
    for path in (PACKAGE / "kernel").rglob("[!_]*.py"):
        assert is_among(path.relative_to(PACKAGE).with_suffix("").as_posix(), names), path


def test_a_pickle_that_names_the_released_path_opens():
    text = pickle.dumps(stored("taylor"), protocol=0)
    old = text.replace(b"sosroa.public.certificate", b"sosroa.certificate.certificate")
    assert old != text
    assert isinstance(pickle.loads(old), sosroa.Certificate)
