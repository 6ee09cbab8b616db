"""Signals, closed streams and full disks: none of them loses a proof that has been checked."""

import errno
import json
import os
import signal
import subprocess
import sys
import threading

import pytest
from support import ROOT

import sosroa
from sosroa import pipeline
from sosroa.certificate.account import account_of
from sosroa.clearing.plan import Plan
from sosroa.cli import main
from sosroa.runtime import interrupts
from sosroa.runtime.clock import Stop

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and descriptors")

CUBIC = '[dynamics]\nx = "x^3 - x"\n[v1]\nmethod = "none"\n'
FAULT = '[dynamics]\nx = "x^3 - x"\n[fault.start]\nx = 0\n[fault.dynamics]\nx = "1"\n'
# Each command, and a certificate that it saves.
COMMANDS = [
    ("certify a.toml -o out.json", "out.json"),
    ("certify a.toml b.toml -o out", "out/b.json"),
    ("cct fault.toml --longest 0.1 -o out.json", "out.json"),
    ("screen wscc9 --damping 1 --fault 7 --trip 5-7 --longest 0.02 -o out", "out/*.json"),
]


@pytest.fixture(autouse=True)
def problems(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"a": CUBIC, "b": CUBIC, "fault": FAULT}.items():
        (tmp_path / f"{name}.toml").write_text(text)


def started(command, **options):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    arguments = [sys.executable, "-m", "sosroa", *command.split()]
    return subprocess.Popen(arguments, env=environment, text=True, **options)


@pytest.mark.parametrize(("command", "saved"), COMMANDS)
def test_a_reader_that_has_left(command, saved, tmp_path, monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w", buffering=1) as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        patch.setattr(sys, "stderr", pipe)
        assert main(command.split()) == 0
    assert sosroa.load_certificate(*tmp_path.glob(saved)).levels.gamma3 > 0


def test_streams_that_were_never_open():
    run = started(COMMANDS[0][0], preexec_fn=lambda: [os.close(k) for k in (0, 1, 2)])
    assert run.wait(120) == 0
    assert sosroa.load_certificate("out.json").contains([0.5])


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_standard_output_on_a_full_disk(monkeypatch, capsys):
    with open("/dev/full", "w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        assert main(COMMANDS[0][0].split()) == 2
    assert "standard output: cannot be written" in capsys.readouterr().err
    assert sosroa.load_certificate("out.json").contains([0.5])


@pytest.mark.parametrize("command", [command for command, _ in COMMANDS])
def test_a_full_disk_leaves_the_result_in_print(command, monkeypatch, capsys):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    assert main([*command.split(), "--json", "--quiet"]) != 0
    output = capsys.readouterr()
    result = json.loads(output.out)
    result = result[-1] if isinstance(result, list) else result
    assert (result.get("clearing_time") or result["volume"]) > 0
    assert "No space left" in output.err + result.get("message", "")


@pytest.mark.parametrize("step", ["drafts_with_v1", "confirm"])
def test_sigterm_keeps_the_region(step, monkeypatch):
    original = getattr(pipeline, step)

    def signalled(*arguments):
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:  # as `timeout` sends it: to the process, and to its group
            signal.raise_signal(signal.SIGTERM)
        return original(*arguments)

    monkeypatch.setattr(pipeline, step, signalled)
    problem = str(ROOT / "problems/vanderpol.toml") if step == "drafts_with_v1" else "a.toml"
    assert main(["certify", problem, "-o", "out.json"]) == 0
    assert account_of(sosroa.load_certificate("out.json")).stopped is Stop.INTERRUPTED
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def test_sigterm_keeps_the_clearing_time(monkeypatch):
    extend = Plan.extend
    monkeypatch.setattr(
        Plan, "extend", lambda *given: (extend(*given), signal.raise_signal(signal.SIGTERM))
    )
    assert main(COMMANDS[2][0].split()) == 0
    certificate = sosroa.load_certificate("out.json")
    assert certificate.clearing_time > 0 and account_of(certificate).stopped is Stop.INTERRUPTED


def test_sigterm_reaches_a_library_that_listens_only_for_sigint():
    heard = threading.Event()
    before = signal.signal(signal.SIGINT, lambda *_: heard.set())
    try:
        with interrupts.stop_on_sigterm(), interrupts.sigterm_as_sigint(), interrupts.held():
            signal.raise_signal(signal.SIGTERM)
            assert any(heard.wait(0.05) for _ in range(200))
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_no_worker_outlives_the_command(number):
    slow = ROOT / "problems/coupled_vanderpol_6d.toml"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with started(f"certify {slow} a.toml --jobs 2 --json -o out", **pipes) as run:
        next(line for line in run.stderr if line.startswith("[1/2]"))
        run.send_signal(number)
        output, errors = run.communicate(timeout=60)  # the pipes close once every worker has ended
    assert sosroa.load_certificate("out/a.json").contains([0.5]) and "Traceback" not in errors
    if number == signal.SIGTERM:
        first, second = json.loads(output)
        assert second["status"] == "proved"
        assert "interrupted" in first.get("message", str(first.get("notes")))
