import ast
import subprocess
import sys

from support import ROOT

import sosroa

# A module may import only from its own layer and those before it.
LAYERS = [
    ("errors", "files", "clock", "cores", "process", "tuning", "__version__"),
    ("kernel", "model"),
    ("storage", "certificate"),
    ("simulate",),
    ("numeric",),
    ("records",),
    ("provers",),
    ("search",),
    ("local",),
    ("outer",),
    ("pipeline", "present"),
    ("batch", "clearing", "stages", "tracing"),
    ("grid", "power"),
    ("cli", "__main__", "__init__"),
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}


def test_imports_run_one_way():
    backwards = []
    for path in (ROOT / "sosroa").rglob("*.py"):
        own = path.relative_to(ROOT / "sosroa").parts[0].removesuffix(".py")
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.ImportFrom) and node.module.startswith("sosroa"):
                names = node.module.split(".")[1:2] or [alias.name for alias in node.names]
                backwards += [(path.name, name) for name in names if RANK[name] > RANK[own]]
    assert backwards == []


def test_every_export_exists_and_is_documented():
    manual = (ROOT / "docs/python.md").read_text("utf-8")
    for name in sosroa.__all__:
        assert getattr(sosroa, name).__doc__
        assert name in manual


def test_help_loads_nothing_heavy():
    code = (
        "import sys, sosroa.cli; sosroa.cli.arguments._parser().format_help(); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "sympy", "flint"} & set(loaded)
