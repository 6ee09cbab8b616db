"""Remove each error term of the trusted code in turn, and show that its test then fails.

    python scripts/error_terms.py [AREA ...]

The terms are listed in tests/error_terms/AREA.toml, each under the file that holds it:

    [["sosroa/kernel/arithmetic/chebyshev.py"]]
    text = " + 1e-200"          # it stands exactly once in the file
    replacement = ""            # this is the default
    test = "tests/kernel/test_model_bounds.py::test_underflow"

No file is changed: each test runs in a process of its own, which imports the altered text. A term
is shown to be needed only if its test passes with it, and fails an assertion without it.
"""

import argparse
import multiprocessing
import os
import sys
import tomllib
from dataclasses import dataclass
from importlib.machinery import SourceFileLoader
from pathlib import Path
from typing import Any

import pytest

ROOT = Path(__file__).resolve().parent.parent
LISTS = ROOT / "tests" / "error_terms"
NOTICED = 42  # the exit status of a run in which an assertion failed


@dataclass(frozen=True)
class Term:
    file: str
    text: str
    test: str
    replacement: str = ""

    def removed(self) -> str:
        """The file's source without this term."""
        source = (ROOT / self.file).read_text("utf-8")
        if source.count(self.text) != 1:
            raise ValueError(f"{self.file} holds {self.text!r} {source.count(self.text)} times")
        return source.replace(self.text, self.replacement)


def areas() -> list[str]:
    return sorted(path.stem for path in LISTS.glob("*.toml"))


def terms_in(area: str) -> list[Term]:
    files = tomllib.loads((LISTS / f"{area}.toml").read_text("utf-8"))
    return [Term(file, **entry) for file, entries in files.items() for entry in entries]


class Witness:
    """A plugin that tells a failed assertion from a crash, which would show nothing."""

    noticed = False

    def pytest_runtest_makereport(self, call: Any) -> None:
        failures = AssertionError, pytest.fail.Exception
        if call.when == "call" and call.excinfo and call.excinfo.errisinstance(failures):
            self.noticed = True


def run_without(term: Term) -> int:
    altered, get_code = term.removed(), SourceFileLoader.get_code

    def altered_code(loader: SourceFileLoader, name: str) -> Any:
        if Path(loader.path).resolve() == ROOT / term.file:
            return compile(altered, loader.path, "exec")
        return get_code(loader, name)

    SourceFileLoader.get_code = altered_code  # type: ignore[assignment, method-assign]
    witness = Witness()
    status = pytest.main(["-qx", "--tb=no", "-p", "no:cacheprovider", term.test], [witness])
    return NOTICED if witness.noticed else int(status)


def forget_the_project() -> None:
    """Copies of this process then import it anew, and inherit the libraries, which load slowly."""
    folders = ROOT / "sosroa", ROOT / "tests"
    for name, module in list(sys.modules.items()):
        path = Path(getattr(module, "__file__", None) or "/")
        if any(map(path.is_relative_to, folders)):
            del sys.modules[name]


def exit_without(term: Term) -> None:
    sys.stdout = sys.stderr = open(os.devnull, "w", encoding="utf-8")  # noqa: SIM115
    sys.exit(run_without(term))


def status_without(term: Term) -> int:
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    process = context.Process(target=exit_without, args=(term,))
    process.start()
    process.join()
    return int(process.exitcode)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("areas", nargs="*", metavar="AREA", help=f"of {', '.join(areas())}")
    parser.add_argument("--only", type=int, metavar="K", help="just run the test of term K")
    options = parser.parse_args()
    chosen = options.areas or areas()
    if unknown := set(chosen) - set(areas()):
        parser.error(f"no list of terms for {min(unknown)}")
    terms = [term for area in chosen for term in terms_in(area)]
    os.chdir(ROOT)
    if options.only is not None:
        return run_without(terms[options.only])

    tests = dict.fromkeys(term.test for term in terms)
    if pytest.main(["-q", *tests]):
        print("The tests must pass before any term is removed.")
        return 1
    forget_the_project()
    needed = 0
    for k, term in enumerate(terms):
        status = status_without(term)
        verdict = {NOTICED: "needed", 0: "UNNOTICED"}.get(status, "CRASHED")
        needed += status == NOTICED
        print(
            f"{k:3} {verdict:9} {Path(term.file).stem}: {' '.join(term.text.split())}", flush=True
        )
    print(f"{needed} of {len(terms)} terms are shown to be needed.")
    return int(needed < len(terms))


if __name__ == "__main__":
    sys.exit(main())
