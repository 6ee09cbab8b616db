import json
import pickle
import subprocess
import sys
from fractions import Fraction

import jsonschema
import numpy as np
import pytest
from support import (
    KINDS,
    NEWER,
    ROOT,
    STORED,
    assert_converges,
    checked,
    document,
    points_in,
    stored,
)

import sosroa

SCHEMA = json.loads((ROOT / "sosroa/certificate/schema.json").read_text())


@pytest.mark.parametrize("kind", KINDS + NEWER)
def test_stored_certificates_are_accepted_and_true(kind):
    jsonschema.validate(document(kind), SCHEMA)
    assert_converges(stored(kind), horizon=1e7 if kind == "../v2/taylor" else 300)


def test_stored_certificates_cover_every_kind_of_proof_and_function():
    text = "".join(path.read_text() for path in STORED.glob("*.json"))
    for kind in (
        "sos",
        "subdivision",
        "split",
        "linearisation",
        "expression",
        "polynomial",
        "bernstein",
    ):
        assert f'"kind":"{kind}"' in text


def test_a_newer_version_says_to_upgrade():
    with pytest.raises(sosroa.InputError, match="version 4.*upgrade"):
        checked(document("sos") | {"version": 4})


def test_sorted_keys_change_nothing():
    again = sosroa.Certificate(json.dumps(document("energy"), sort_keys=True, indent=1))
    assert again.levels == stored("energy").levels


@pytest.mark.parametrize(
    "text",
    ["", "[]", "[" * 100_000, '{"format": "sosroa-certificate", "version": 1, "version": 1}'],
)
def test_what_is_no_certificate_is_bad_input(text):
    with pytest.raises(sosroa.InputError):
        sosroa.Certificate(text)


@pytest.mark.parametrize(
    ("key", "value"),
    [("order", 10**6), ("anchors", [[0] * 4] * 2000), ("anchors", [[10**4, 0, 0, 0]])],
)
def test_limits_hold_in_certificates(key, value):
    data = document("sos")
    data["proofs"][0][key] = value
    with pytest.raises(sosroa.InputError, match="limit"):
        checked(data)


def test_save_and_pickle_keep_it_whole(tmp_path):
    stored("sos").save(tmp_path / "copy.json")
    assert (tmp_path / "copy.json").read_bytes() == (STORED / "sos.json").read_bytes()
    assert pickle.loads(pickle.dumps(stored("sos"))).levels == stored("sos").levels


def test_contains_is_exact_at_the_boundary():
    problem = sosroa.Problem(
        sosroa.System({"x": "-x"}),
        domain={"x": [-1, 1]},
        v2={"expression": "x^2"},
        v1={"method": "none"},
        levels={"gamma3": 0.01},
    )
    certificate = sosroa.certify(problem)
    # The float 0.1 is a little above one tenth.
    assert certificate.contains([[np.nextafter(0.1, 0)], [0.1], [np.nan], [np.inf]]).tolist() == [
        True,
        False,
        False,
        False,
    ]


def test_contains_agrees_with_the_stored_formula():
    points = points_in(stored("stages"), 5000)
    x1, x2 = points.T
    inside = 1.5 * x1**2 - x1 * x2 + x2**2 <= stored("stages").levels.gamma2
    stage = 1.2 * x1**2 - 0.8 * x1 * x2 + x2**2 <= float(
        Fraction(document("stages")["stages"][0]["level"])
    )
    assert (stored("stages").contains(points) == (inside | stage)).all()


def test_a_point_may_be_given_by_name():
    certificate = stored("../v2/sector")
    far = certificate.equilibrium | {certificate.system.states[0]: 1e3}
    assert certificate.contains(dict(reversed(certificate.equilibrium.items()))) is True
    assert certificate.contains(far) is False


@pytest.mark.parametrize("points", [np.zeros((2, 3)), "text", [[1j, 0]], {"y": 0}])
def test_contains_refuses_what_are_not_points(points):
    with pytest.raises(sosroa.InputError, match="points"):
        stored("sos").contains(points)


def test_checking_imports_no_solver_search_or_plotting():
    code = (
        "import sys, pathlib; from sosroa.cli import main\n"
        f"for path in pathlib.Path({str(STORED)!r}).glob('../v?/*.json'):\n"
        "    assert main(['check', str(path)]) == 0\n"
        "print(*sys.modules, file=sys.stderr)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stderr.split()
    banned = ("cvxpy", "scs", "clarabel", "qics", "numba", "scipy", "sympy", "matplotlib", "pandas")
    ours = ("provers", "regions", "numerics", "present.plot", "pipeline")
    assert "sosroa.kernel.proofs.checker" in loaded
    assert [
        name for name in loaded if name.startswith(banned + tuple(f"sosroa.{m}" for m in ours))
    ] == []
