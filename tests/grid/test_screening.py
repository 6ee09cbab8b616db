"""Screening: its table and files, and runs that are stopped, resumed or spread over workers."""

import csv
import json
import os
import shlex
import signal
import subprocess
import sys
from concurrent.futures import BrokenExecutor
from dataclasses import replace

import pytest
from dask.distributed import Client
from support import ROOT

import sosroa
from sosroa.cli import main
from sosroa.grid import screening as module
from sosroa.grid.reading import BUNDLED
from sosroa.grid.results import Result, Screening
from sosroa.power import read_case, screen
from sosroa.runtime.workers import Workers

FAULTS = [(9, "6-9"), (7, "2-7"), (7, "5-7")]
SHORT = 0.02  # as the longest clearing time, for proofs that take no time


@pytest.fixture(scope="module")
def case():
    return read_case("wscc9", damping=1)


def edited(folder, old, new):
    raw = BUNDLED["wscc9"]
    assert old in raw.read_text()
    (folder / "nine.raw").write_text(raw.read_text().replace(old, new), "utf-8")
    return read_case(folder / "nine.raw", raw.with_suffix(".dyr"), damping=1)


def statuses(screening):
    return [result.status for result in screening]


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "list.csv").write_text("fault_bus,from,to\n9,6,9\n7,2,7\n7,7,5\n")
    command = shlex.split(
        "screen wscc9 --damping 1 --contingencies list.csv --breaker 0.22 -o proofs"
    )
    assert main([*command, "--jobs", "2", "--json", "--csv", "t.csv", "--plot", "t.png"]) == 0
    output = capsys.readouterr()
    rows = json.loads(output.out)
    assert [(r["trip"], r["status"], r["verdict"]) for r in rows] == [
        ([6, 9, "1"], "proved", "secure"),
        ([2, 7, "1"], "islands", "undecided"),
        ([7, 5, "1"], "proved", "insecure"),
    ]
    for row, first_failure in ((rows[0], 0.249), (rows[2], 0.1973)):
        assert 0.98 * first_failure < row["clearing_time"] < first_failure
        assert row["simulated_clearing_time"] == pytest.approx(first_failure, abs=3e-4)
    assert sosroa.load_certificate(rows[2]["certificate"]).clearing_time == rows[2]["clearing_time"]
    assert "[1/2]" in output.err and " left" in output.err and "classical model" in output.err
    with open("t.csv") as file:
        assert [row["to"] for row in csv.DictReader(file)] == ["5", "9", "7"]
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")

    assert main(command) == 0
    output = capsys.readouterr()
    assert output.err.count("reused") == 2
    assert output.out.splitlines()[3].split()[:5] == ["7", "BUS", "7", "7-5", "proved"]

    assert (
        main(shlex.split("screen wscc9 --damping 1 --fault 7 --trip 5-7 --save-problem p.toml"))
        == 0
    )
    assert main(["check", rows[2]["certificate"], "--problem", "p.toml"]) == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "--damping"),
        ("--damping 1 --trip 5-7", "--fault and --trip"),
        ("--damping 1 --fault 7 --trip 5-7 --fault 8", "--fault: give it once"),
        ("--damping 1 --fault-impedance 5ohm", "fault impedance"),
        ("--damping 1 --fault 7 --trip 5-8", "no branch in service"),
        ("--damping 1 --breaker -1", "--breaker"),
        ("--damping 1 --longest nan", "--longest"),
        ("--damping 1 --contingencies list.csv --csv list.csv", "also an input"),
        ("--damping 1 --plot table.doc", "not a picture format"),
        ("--damping 1 -o list.csv", "cannot be made"),
    ],
)
def test_bad_input_stops_before_any_work(options, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "list.csv").write_text("fault_bus,from,to\n7,5,7\n")
    assert main(["screen", "wscc9", *options.split()]) == 2
    error = capsys.readouterr().err
    assert words in error and "to prove" not in error


def test_only_a_true_proof_of_the_same_fault_is_reused(case, tmp_path):
    def run(case, contingency):
        return screen(case, [contingency], longest=SHORT, output=tmp_path)[0]

    first = run(case, (7, "5-7"))
    good = first.path.read_text()
    assert not first.reused and run(case, (7, "5-7")).reused
    others = [run(case, (5, "5-7")), run(case, (7, "7-8"))]  # another fault, and another trip
    assert first.path.read_text() == good
    forged = json.loads(good)
    forged["fault"]["clearing_time"] = "1/2"
    moved = json.loads(good)  # it may well check, but the machines start elsewhere
    moved["fault"]["start"]["d2"] = "0.3"
    for text in (
        *(other.path.read_text() for other in others),
        *map(json.dumps, (forged, moved)),
        good[:99],
    ):
        first.path.write_text(text)
        again = run(case, (7, "5-7"))
        assert (again.reused, again.clearing_time) == (False, first.clearing_time)
        assert first.path.read_text() != text
    assert run(read_case("wscc9", damping=2), (7, "5-7")).path != first.path


def test_like_circuits_share_one_proof(tmp_path, monkeypatch):
    line = "    7,    8,'1 ',0.00850,0.07200,0.14900,0.0,0.0,0.0,0.0,0.0,0.0,0.0,1,1,0.0,1,1.0\n"
    case, calls = edited(tmp_path, line, line + line.replace("'1 '", "'2 '")), []
    monkeypatch.setattr(
        module, "clearing_time", lambda *a, **k: calls.append(1) or sosroa.clearing_time(*a, **k)
    )
    results = screen(case, [(7, "7-8:1"), (7, "7-8:2")], longest=SHORT, output=tmp_path)
    assert statuses(results) == ["proved", "proved"] and len(calls) == 1
    assert len({result.path for result in results if result.path.exists()}) == 2
    assert " 7-8:1 " in str(results) and " 7-8:2 " in str(results)  # a bare 7-8 is ambiguous


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (MemoryError(), ["error", "islands", "proved"]),
        (sosroa.NotProved("no tube"), ["not_proved", "islands", "proved"]),
        (KeyboardInterrupt(), ["not_proved", "islands", "not_proved"]),
    ],
)
def test_one_failure_loses_no_other_row(case, monkeypatch, error, expected):
    def failing(problem, **options):
        if "fault 9" in problem.name:
            raise error
        return sosroa.clearing_time(problem, **options)

    monkeypatch.setattr(module, "clearing_time", failing)
    assert statuses(screen(case, FAULTS, longest=SHORT)) == expected


def test_a_trip_without_equilibrium_is_a_finding(tmp_path):
    case = edited(tmp_path, "0.03900,0.17000", "0.03900,3")
    (result,) = screen(case, [(7, "5-7")], breaker=0.1)
    assert (result.status, result.verdict) == ("no_equilibrium", "insecure")


def test_a_worker_that_dies_fails_only_its_own_task():
    with Workers(1) as workers:
        dying, next_one = workers.submit(os._exit, 9), workers.submit(abs, -3)
        assert isinstance(dying.exception(), BrokenExecutor)
        assert next_one.result() == 3


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_keeps_what_is_proved(tmp_path):
    command = [sys.executable, "-m", "sosroa", "screen", "ieee39", "--damping", "1", "--jobs", "2"]
    command += ["--longest", str(SHORT), "--json", "-o", tmp_path]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=ROOT, text=True, **pipes) as run:
        next(line for line in run.stderr if line.startswith("[1/"))
        run.send_signal(signal.SIGINT)
        output, errors = run.communicate(timeout=120)  # the pipes close once the workers have ended
    rows = json.loads(output)
    assert run.returncode == 1 and "Traceback" not in errors
    assert {row["status"] for row in rows} == {"proved", "not_proved", "islands"}
    assert all(os.path.exists(row["certificate"]) for row in rows if row["status"] == "proved")


def test_on_a_dask_cluster(case):
    with Client(n_workers=1, threads_per_worker=2, dashboard_address=None, host="127.0.0.1") as c:
        results = screen(case, FAULTS, c.get_executor(), longest=SHORT, breaker=SHORT)
    assert [result.verdict for result in results] == ["secure", "undecided", "secure"]
    assert results[2].certificate.system.dynamics == case.problem(7, "5-7").system.dynamics


@pytest.mark.parametrize("name", ["=1+A1", "@SUM(A1)", "-2", "1-2", "1E5", "MAR 1", "007", "TRUE"])
def test_names_stay_text_in_a_spreadsheet(name, tmp_path):
    case = edited(tmp_path, "BUS 7       ", name)
    screen(case, [(7, "2-7"), (2, "2-7")]).to_csv(tmp_path / "table.csv")
    with open(tmp_path / "table.csv") as file:
        assert [row["bus_name"] for row in csv.DictReader(file)] == [f"'{name}", "BUS 2"]
    assert case.contingencies(tmp_path / "table.csv") == [(7, (2, 7, "1")), (2, (2, 7, "1"))]


def test_the_table_and_the_chart(tmp_path):
    case = edited(tmp_path, "BUS 7       ", "<b>")
    row = Result(7, (5, 7, "1"), "proved", 0.19999, 0.2004, verdict="secure")
    rows = [
        replace(row, status="islands", clearing_time=None, simulated_clearing_time=None),
        row,
        replace(row, fault_bus=5, clearing_time=0.1, verdict="undecided"),
        Result(8, (7, 8, "2"), "no_equilibrium", verdict="insecure"),
    ]
    screening = Screening(rows, case, 0.15, 1)
    assert screening.ranked() == rows[::-1]
    assert "0.1999 " in str(screening)  # not rounded up
    ax = screening.figure().axes[0]
    assert [label.get_text() for label in ax.get_yticklabels()] == [
        "fault 8, trip 7-8:2",
        "fault 5, trip 5-7",
        "fault 7, trip 5-7",
    ]
    assert sorted(bar.get_width() for bar in ax.patches) == [0.1, 0.19999]
    page = screening._repr_html_()
    assert page.count("<tr>") == 5 and "data:image/png" in page
    assert "&lt;b&gt;" in page and "<b>" not in page
