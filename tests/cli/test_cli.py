import json

import matplotlib.figure
import pytest
from support import INPUTS, PROBLEMS, STORED, checked, document, stored

import sosroa
from sosroa.cli import main

QUICK = str(INPUTS / "scaled_function.toml")


def run(capsys, *arguments):
    return main(list(map(str, arguments))), *capsys.readouterr()


def test_certify_check_and_plot(tmp_path, capsys):
    path = tmp_path / "c.json"
    status, out, err = run(
        capsys, "certify", QUICK, "-o", path, "--json", "--plot", tmp_path / "c.png"
    )
    assert status == 0
    assert {"status", "levels", "volume", "provers", "seconds"} <= json.loads(out).keys()
    assert "proving" in err
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")
    status, out, _ = run(capsys, "check", path, "--problem", PROBLEMS / "vanderpol.toml")
    assert (status, "converges to the equilibrium" in out) == (0, True)
    status, out, _ = run(capsys, "check", path, "--problem", PROBLEMS / "vanderpol_stiff.toml")
    assert (status, "rate of x2 differs" in out) == (1, True)
    assert run(capsys, "plot", path, "-o", tmp_path / "c.pdf")[0] == 0
    assert run(capsys, "plot", path, "-o", tmp_path / "c.doc")[0] == 2


def test_check_tells_a_false_proof_from_a_missing_file(tmp_path, capsys):
    data = document("sos")
    data["levels"]["gamma2"] = "2"
    (tmp_path / "false.json").write_text(json.dumps(data))
    assert run(capsys, "check", tmp_path / "false.json")[0] == 1
    assert run(capsys, "check", tmp_path / "absent.json")[0] == 2


def test_every_example_is_listed_and_loads(tmp_path, capsys):
    names = [line.split()[0] for line in run(capsys, "example")[1].splitlines()]
    assert {"vanderpol", "paper/smib"} <= set(names)
    for name in names:
        (tmp_path / "p.toml").write_text(run(capsys, "example", name)[1])
        assert sosroa.load_problem(tmp_path / "p.toml").name
    assert run(capsys, "example", "../pyproject")[0] == 2


def test_an_unwritable_path_fails_before_the_work(tmp_path, capsys):
    status, _, err = run(capsys, "certify", QUICK, "-o", tmp_path / "absent" / "c.json")
    assert (status, err.count("\n"), "cannot be written" in err) == (2, 1, True)
    assert run(capsys, "certify", QUICK, "-o", QUICK)[0] == 2


def test_a_failed_run_leaves_the_earlier_certificate(tmp_path, capsys):
    (tmp_path / "c.json").write_text("earlier")
    assert run(capsys, "certify", INPUTS / "level_too_high.toml", "-o", tmp_path / "c.json")[0] == 1
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("c.json", "earlier")]


def test_names_stay_plain_text(tmp_path, capsys):
    data = document("sos")
    data["system"]["name"] = "$\\frac{$ \x1b[31m\nProved"
    data["notes"] = ["all of space is proved"]
    assert "\x1b" not in checked(data).summary()
    (tmp_path / "c.json").write_text(json.dumps(data))
    assert "all of space" not in run(capsys, "check", tmp_path / "c.json")[1]
    assert run(capsys, "plot", tmp_path / "c.json", "-o", tmp_path / "c.svg")[0] == 0


def test_several_problems_and_one_failure(tmp_path, capsys):
    problems = [QUICK, INPUTS / "no_damping.toml", INPUTS / "flat_star.toml"]
    status, out, _ = run(capsys, "certify", *problems, "--jobs", 2, "-o", tmp_path / "out")
    assert (status, out.splitlines()[-1]) == (1, "2 of 3 proved")
    assert sorted(path.stem for path in (tmp_path / "out").iterdir()) == [
        "flat_star",
        "scaled_function",
    ]


def test_the_picture_has_named_axes_and_a_legend():
    ax = stored("half_angle").plot(ax=matplotlib.figure.Figure().add_subplot())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("d", "w")
    assert len(ax.get_legend().get_texts()) == 8


def test_one_state_slices_and_projections(tmp_path, capsys):
    assert run(capsys, "plot", STORED / "split.json", "-o", tmp_path / "line.png")[0] == 0
    certificate = sosroa.certify(INPUTS / "rational_flat.toml")
    ax = certificate.plot(
        matplotlib.figure.Figure().add_subplot(), states=("c", "a"), through={"b": 1.5}
    )
    assert "b = 1.5" in ax.get_title()
    certificate.save(tmp_path / "c.json")
    assert run(capsys, "plot", tmp_path / "c.json", "-o", tmp_path / "c.png", "--project")[0] == 0
    with pytest.raises(sosroa.InputError, match="unknown"):
        certificate.plot(states=("a", "z"))


def test_several_certificates_each_get_a_verdict(tmp_path, capsys):
    fault = document("../v2/fault")
    (tmp_path / "a.json").write_text(json.dumps(fault))
    (tmp_path / "c.json").write_text(json.dumps(document("sos")))
    status, out, _ = run(capsys, "check", tmp_path / "*.json")
    assert (status, "clearing times up to" in out, "2 of 2 hold" in out) == (0, True, True)
    fault["fault"]["clearing_time"] = "100"
    (tmp_path / "b.json").write_text(json.dumps(fault))
    status, out, _ = run(capsys, "check", tmp_path / "*.json")
    assert status == 1
    assert [line.split(":")[0] for line in out.splitlines()[:3]] == ["proved", "rejected", "proved"]


def test_a_stored_clearing_time_is_drawn_as_swing_curves(tmp_path, capsys):
    path, picture = STORED / "../v2/fault.json", tmp_path / "c.svg"
    assert run(capsys, "plot", path, "-o", picture)[0] == 0
    assert "time since the fault began" in picture.read_text()
    assert run(capsys, "plot", path, "-o", picture, "--project")[0] == 0
    assert "proved region" in picture.read_text()
