"""A folder that release 0.1 wrote, with `screen wscc9 --damping 1 --fault 7 --trip 5-7 -o`."""

import json

import pytest
from support import ROOT

from sosroa.certificate.account import account_of
from sosroa.grid import screening
from sosroa.power import read_case, screen

(RELEASED,) = (ROOT / "tests/data/screening").glob("*.json")
RENAMED = "fault7_trip5-7_00000000.json"  # as if the equations were written in another way


def resumed(folder, damping=1, **options):
    return screen(read_case("wscc9", damping=damping), [(7, "5-7")], output=folder, **options)[0]


@pytest.mark.parametrize("is_respelt", [False, True])
def test_a_released_folder_resumes(tmp_path, is_respelt):
    text = RELEASED.read_text()
    path = tmp_path / (RENAMED if is_respelt else RELEASED.name)
    path.write_text(text.replace("- 1*w2", "- w2") if is_respelt else text)
    result = resumed(tmp_path)
    assert result.reused and result.clearing_time == pytest.approx(0.19663)
    assert result.simulated_clearing_time == 0.1972294548875328
    assert list(tmp_path.iterdir()) == [result.path] == [path]


@pytest.mark.parametrize(
    ("notes", "options"),
    [
        (lambda notes: notes, {"damping": 2}),
        (lambda notes: notes, {"longest": 0.1}),
        (lambda notes: notes[:-1], {}),
        (lambda notes: ["The search ended early: the time limit was reached.", *notes], {}),
    ],
)
def test_what_answers_another_question_is_proved_again(tmp_path, monkeypatch, notes, options):
    def refuse(*_, **__):
        raise RuntimeError("proving")

    document = json.loads(RELEASED.read_text())
    (tmp_path / RENAMED).write_text(json.dumps(document | {"notes": notes(document["notes"])}))
    monkeypatch.setattr(screening, "clearing_time", refuse)
    assert resumed(tmp_path, **options).message == "RuntimeError: proving"


def test_resuming_reads_the_account_and_not_the_notes(tmp_path):
    first = resumed(tmp_path, longest=0.02)
    assert account_of(first.certificate).longest == 0.02
    document = json.loads(first.path.read_text()) | {"notes": ["it was interrupted"]}
    first.path.write_text(json.dumps(document))
    assert resumed(tmp_path, longest=0.02).reused
    document["search"]["stopped"] = "interrupted"
    first.path.write_text(json.dumps(document))
    assert not resumed(tmp_path, longest=0.02).reused
