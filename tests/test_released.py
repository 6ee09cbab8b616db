"""What was written against a release (d8fc0d1, ffae9b9) keeps working.

data/released.json lists what they exported or documented, and what their scripts imported.
data/programs has a program for each, which checks answers, and the JSON keys of `screen`.
Add to the package, never take from that list.
"""

import ast
import importlib
import inspect
import json
import runpy
import shlex
import subprocess
import sys

import pytest
from support import ROOT, STORED, VAN_DER_POL

from sosroa.cli import main
from sosroa.cli.arguments import _parser

RELEASED = json.loads((ROOT / "tests" / "data" / "released.json").read_text())


def find(name):
    module, path = name.partition(" in ")[0].split(":")
    found = VAN_DER_POL if path.startswith("System.") else importlib.import_module(module)
    for part in path.removeprefix("System.").split("."):
        found = getattr(found, "__dataclass_fields__", {}).get(part) or getattr(found, part)
    return found


@pytest.mark.parametrize("name", RELEASED["names"])
def test_names_and_arguments(name):
    found, text = find(name), RELEASED["names"][name]
    assert found is not None
    if text is None:
        return
    old, new = ast.parse(f"def f{text}: ...").body[0].args, inspect.signature(found)
    ordered, named = [a.arg for a in old.args], [a.arg for a in old.kwonlyargs]
    # The shortest call, and the longest by position and by keyword.
    new.bind(*ordered[: len(ordered) - len(old.defaults)])
    bound = new.bind(*ordered, **dict.fromkeys(named))
    assert list(bound.arguments)[: len(ordered)] == ordered
    new.bind(**dict.fromkeys(ordered + named))
    if old.kwarg:
        new.bind(*ordered, prover="auto", solver=None, effort="low", seed=0)
    defaults = zip([*ordered, *named][::-1], [*old.defaults, *old.kw_defaults][::-1], strict=False)
    for argument, default in defaults:
        assert new.parameters[argument].default == ast.literal_eval(default), argument


@pytest.mark.parametrize("flag", RELEASED["flags"])
def test_flags(flag):
    (command, option), (count, default, choices) = flag.split(), RELEASED["flags"][flag]
    action = _parser()._subparsers._group_actions[0].choices[command]._option_string_actions[option]
    assert (action.nargs, action.default) == (count, default)
    assert set(choices or ()) <= set(action.choices or ())


def test_scripts_and_examples(capsys):
    for script, flags in RELEASED["scripts"].items():
        text = (ROOT / "scripts" / script).read_text("utf-8")
        if elsewhere := [flag for flag in flags if f'"{flag}"' not in text]:  # in a shared parser
            command = [sys.executable, ROOT / "scripts" / script, "--help"]
            usage = subprocess.check_output(command, text=True).partition("\n\n")[0]
            assert [flag for flag in elsewhere if f"[{flag} " not in usage] == [], script
    for name in RELEASED["examples"]:
        assert main(["example", name]) == 0
        assert "[dynamics]" in capsys.readouterr().out


ANY = {"status", "levels", "volume", "provers", "seconds"}
PROVED = ANY | {"name", "v2_volume", "equilibrium", "domain", "notes"}
CUBIC = '[dynamics]\nx = "x^3 - x"\n[domain]\nx = [-2, 2]\n'
FILES = {
    "stable": CUBIC + '[fault.start]\nx = 0\n[fault.dynamics]\nx = "1"',
    "unstable": '[dynamics]\nx = "x"',
    "refuted": CUBIC + '[v2]\nexpression = "x^2"\n[levels]\ngamma3 = 2',
}


@pytest.mark.parametrize(
    ("command", "status", "keys"),
    [
        ("certify stable", 0, PROVED | {"stages"}),
        ("certify unstable", 1, ANY | {"message"}),
        ("certify refuted", 1, ANY | {"message", "counterexample"}),
        ("certify absent", 2, ANY - {"seconds"} | {"message"}),
        ("certify stable unstable", 1, PROVED | {"problem"}),
        ("cct stable", 0, PROVED | {"clearing_time", "simulated_clearing_time"}),
    ],
)
def test_json_keys_and_exit_statuses(command, status, keys, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    assert main([*shlex.split(command), "--json", "--quiet", "--effort", "low"]) == status
    printed = json.loads(capsys.readouterr().out)
    assert keys <= (printed[0] if isinstance(printed, list) else printed).keys()


def test_the_calls_that_the_paper_script_makes(tmp_path):
    from sosroa import load_certificate
    from sosroa.certificate.certificate import contents
    from sosroa.model.box import even, half_widths
    from sosroa.plot import Picture, new_figure, save_figure
    from sosroa.trajectories.converse import Cost, integrals

    certificate, figure = load_certificate(STORED / "sos.json"), new_figure(3, 3)
    picture, box = Picture(certificate, None, None, False), contents(certificate).statement.domain
    points = even(box, 64)
    costs = integrals(picture.flow, points, Cost(half_widths(box)), box, picture.sets[0].contains)
    inside = certificate.contains((points + picture.flow.centre).T)
    assert inside.any()
    assert (costs[inside] < float("inf")).all()
    picture.draw(figure.add_subplot())
    save_figure(figure, tmp_path / "region.png")
    assert (tmp_path / "region.png").stat().st_size > 0


@pytest.mark.parametrize("release", ["d8fc0d1", "ffae9b9"])
def test_a_program_gets_answers_as_good(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "tests" / "data" / "programs" / f"release_{release}.py"))
