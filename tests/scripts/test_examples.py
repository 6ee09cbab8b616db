"""The manual's examples and the scripts run, and say what the manual says."""

import re
import shlex
import subprocess
import sys

import pytest
from support import ROOT

import sosroa
from sosroa.cli.arguments import _parser

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples(page, tmp_path, monkeypatch):
    """A page's examples run in order. A line that ends in `# True` or `# False` is checked."""
    monkeypatch.chdir(tmp_path)
    code = re.sub(
        r"(?m)^(\S.*?)  # (True|False)$",
        r"assert bool(\1) is \2",
        "\n".join(blocks(page, "python")),
    )
    assert "assert" in code
    exec(compile(code, page.name, "exec"), {})


def test_problem_files_and_commands_in_the_manual(tmp_path):
    count, network = 0, ROOT / "tests" / "data" / "networks" / "keras.onnx"
    (tmp_path / "controller.onnx").write_bytes(network.read_bytes())
    for page in PAGES:
        for text in blocks(page, "toml"):
            (tmp_path / "p.toml").write_text(text, "utf-8")
            count += len(sosroa.load_problem(tmp_path / "p.toml").system.states) > 0
        for line in re.findall(r"(?m)(?:^|bin/)sosroa ([^#>\n]*)", "".join(blocks(page, "sh"))):
            count += bool(_parser().parse_args(shlex.split(line)).command)
    assert count > 10


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("measured_data.py --records 24 --effort low", "24 records"),
        ("existing_models.py", "Proved"),
        ("screening.py", "2 of 3 proved"),
        ("clearing_time.py", "Critical clearing time: at least 0.20"),
        ("benchmark.py 'hahn --effort low'", "| hahn --effort low | 2 | 9"),
        ("reproduce_paper.py smib", "proved; V1 adds nothing"),
    ],
    ids=lambda value: value.split()[0],
)
def test_scripts(command, words, tmp_path):
    script, *arguments = shlex.split(command)
    command = [sys.executable, ROOT / "scripts" / script, *arguments]
    assert words in subprocess.check_output(command, cwd=tmp_path, text=True)
