"""The lists of error terms match the code. scripts/error_terms.py itself runs them all."""

import subprocess
import sys

import error_terms
import pytest
from support import ROOT


@pytest.mark.parametrize("area", error_terms.areas())
def test_each_listed_term_and_its_test_exist(area):
    for term in error_terms.terms_in(area):
        compile(term.removed(), term.file, "exec")
        file, name = term.test.partition("[")[0].split("::")
        assert f"def {name}(" in (ROOT / file).read_text("utf-8"), term.test


def test_removing_a_term_is_noticed():
    command = [sys.executable, error_terms.__file__, "models", "--only", "0"]
    assert subprocess.run(command, cwd=ROOT, capture_output=True).returncode == error_terms.NOTICED
