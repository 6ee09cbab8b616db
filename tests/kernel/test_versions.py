"""A file holds only what its version of the format has."""

import json

import pytest
from support import INPUTS, checked, document

import sosroa
from sosroa.kernel.format import versions


def test_a_version_1_file_with_ranges_is_refused():
    with pytest.raises(sosroa.InputError, match=r"system\.uncertain: format version 1 has no"):
        sosroa.load_certificate(INPUTS / "version_1_with_ranges.json")


@pytest.mark.parametrize("path", versions.KEYS)
def test_a_key_is_refused_in_the_version_before_its_own(path):
    data = node = document("sos") | {"version": versions.KEYS[path] - 1}
    *parents, last = path.split(".")
    for key in parents:
        node = node.setdefault(key, {})
    node[last] = {"a": "1"}
    with pytest.raises(sosroa.InputError, match=f"version {data['version']} has no such key"):
        checked(data)


def test_a_later_kind_of_proof_is_refused():
    with pytest.raises(sosroa.InputError, match="version 1 has no such proof"):
        checked(document("../v2/sector") | {"version": 1})


def test_version_3_keeps_the_keys_of_version_2():
    data = document("../v2/algebraic")
    assert checked(data | {"version": 3}).levels == checked(data).levels


def test_new_files_have_the_current_version(tmp_path):
    problem = sosroa.Problem(sosroa.System({"x": "-x"}), domain={"x": [-1, 1]})
    sosroa.certify(problem, effort="low").save(tmp_path / "new.json")
    assert json.loads((tmp_path / "new.json").read_text("utf-8"))["version"] == 3
