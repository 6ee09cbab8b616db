import ast
import graphlib
import subprocess
import sys

from support import ROOT

import sosroa

# A module may import only from its own layer and those before it.
LAYERS = [
    ("kernel",),
    ("errors", "runtime", "tuning", "__version__"),
    ("model",),
    ("certificate",),
    ("numerics",),
    ("records",),
    ("provers",),
    ("regions",),
    ("pipeline", "present"),
    ("batch", "clearing", "stages", "tracing"),
    ("grid", "power"),
    ("cli", "plot", "simulate", "trajectories", "__main__", "__init__"),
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


def imports():
    """Every module's imports, wherever in the file they stand, unless only for type hints."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "sosroa").rglob("*.py")
    }
    found = {}
    for module, path in paths.items():
        tree, found[module] = ast.parse(path.read_text("utf-8")), set()
        tree.body = [n for n in tree.body if "if TYPE_CHECKING" not in ast.unparse(n)[:16]]
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                found[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                inner = [f"{node.module}.{alias.name}" for alias in node.names]
                found[module] |= {name if name in paths else node.module for name in inner}
    return found


def test_no_import_cycle_even_a_lazy_one():
    order = list(graphlib.TopologicalSorter(imports()).static_order())
    assert order.index("sosroa.kernel.expr.graph") < order.index("sosroa.pipeline")


def test_the_kernel_imports_only_flint_numpy_and_the_standard_library():
    used = {n for m, names in imports().items() if m.startswith("sosroa.kernel") for n in names}
    outside = {name.split(".")[0] for name in used if not name.startswith("sosroa.kernel.")}
    assert outside - sys.stdlib_module_names == {"flint", "numpy"}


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
