import ast
import functools
import graphlib
import subprocess
import sys

from support import ROOT

import sosroa

# A module may import only from its own layer and those before it.
LAYERS = [
    ("kernel",),
    ("errors", "runtime", "tuning"),
    ("model",),
    ("certificate",),
    ("numerics",),
    ("records",),
    ("provers",),
    ("regions",),
    ("present",),
    ("public",),
    ("pipeline",),
    ("batch", "clearing", "stages", "tracing"),
    ("grid", "power"),
    ("cli", "plot", "simulate", "trajectories", "__main__", "__init__"),
]
KERNEL = [
    ("errors",),
    ("limits",),
    ("arithmetic",),
    ("expr",),
    ("dynamics",),
    ("theorems",),
    ("proofs",),
    ("format",),
]
RELEASED_PATH = "sosroa.certificate.certificate"  # only programs and pickles name it


def rank(module):
    if module in ("sosroa", RELEASED_PATH):
        return len(LAYERS) - 1, 0
    _, folder, *rest = module.split(".")
    layer = next(k for k, names in enumerate(LAYERS) if folder in names)
    if folder == "kernel" and rest:
        return layer, next(k for k, names in enumerate(KERNEL) if rest[0] in names)
    return layer, 0


def test_no_import_runs_upward_even_a_lazy_one():
    upward = [
        (module, name)
        for module, names in imports(with_hints=True).items()
        for name in names
        if name.split(".")[0] == "sosroa" and rank(name) > rank(module)
    ]
    assert upward == []


@functools.cache
def imports(with_hints=False):
    """Every module's imports, wherever in the file they stand."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "sosroa").rglob("*.py")
    }
    found = {}
    for module, path in paths.items():
        tree, found[module] = ast.parse(path.read_text("utf-8")), set()
        if not with_hints:
            tree.body = [n for n in tree.body if not is_for_hints(n)]
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                found[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{module} has a relative import"
                inner = [f"{node.module}.{alias.name}" for alias in node.names]
                inner = [name for name in inner if name != "sosroa.__version__"]
                found[module] |= {name if name in paths else node.module for name in inner}
    return found


def is_for_hints(node):
    return isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"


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
