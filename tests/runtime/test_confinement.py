"""Systems that deny executable memory, and inputs too large for the memory or the time."""

import itertools
import subprocess
import sys
import time

import numpy as np
import pytest
import threadpoolctl
from support import ROOT, van_der_pol

import sosroa
from sosroa import pipeline, tuning
from sosroa.cli import main
from sosroa.numerics.simulate import compiled
from sosroa.records import reading
from sosroa.runtime import cores, native
from sosroa.runtime.process import one_blas_thread

DENIED = """
import ctypes, sys
if ctypes.CDLL(None).prctl(65, 1, 0, 0, 0):  # PR_SET_MDWE, for this process alone
    sys.exit(77)
import sosroa, sosroa.stages
box = {"x": [-1, 1], "y": [-1, 1]}
assert sosroa.stages.prove_positive("1 + x^6 + y^6 - x*y", box, prover="sos", solver="QICS")
print(sosroa.certify("problems/vanderpol.toml", effort="low").summary())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs prctl")
def test_without_executable_memory():
    run = subprocess.run([sys.executable, "-c", DENIED], cwd=ROOT, capture_output=True, text=True)
    if run.returncode == 77:
        pytest.skip("this kernel cannot deny executable memory")
    assert run.returncode == 0, run.stderr
    assert native.NOT_COMPILED[:40] in run.stdout
    assert float(run.stdout.split("about ")[1].split()[0]) > 13  # of 13.72


@pytest.mark.parametrize(("gives", "single"), [("columns", False), ("columns", True), ("sums", 0)])
def test_numpy_agrees_with_the_compiled_code(gives, single, monkeypatch):
    def formula(program):
        x, y = program.row(0), program.row(1)
        return [x * y - 2 * x + program.constant(0), y * y, 0 * x]

    rows = np.random.default_rng(0).normal(size=(2, tuning.KERNEL_CHUNK + 16))
    expected = compiled.Kernel(formula, gives, single)(rows, (0.5,))
    monkeypatch.setattr(compiled, "can_compile", lambda: False)
    monkeypatch.setattr(compiled, "_compiled", None)
    found = compiled.Kernel(formula, gives, single)(rows, (0.5,))
    assert found.dtype == expected.dtype and np.allclose(found, expected, atol=1e-5)


def test_without_callbacks_from_c(monkeypatch):
    def denied(*_):
        raise MemoryError  # as ctypes does

    monkeypatch.setattr(threadpoolctl.ThreadpoolController, "_load_libraries", denied)
    with one_blas_thread(), cores.shared():
        assert cores.each(abs, [-1, -2]) == [1, 2]


def exhausted(*_):
    raise MemoryError


@pytest.mark.parametrize("ending", [b"\n", b"\r", b"\r\n"])
def test_a_record_of_too_many_rows_is_refused_unread(ending, tmp_path, monkeypatch):
    (tmp_path / "long.csv").write_bytes(b"time,x1,x2" + ending * (reading.MOST_ROWS + 1000))
    monkeypatch.setattr(reading, "read_columns", exhausted)
    with pytest.raises(sosroa.InputError, match="long.csv: larger than .* 4,000,000 rows"):
        sosroa.certify(van_der_pol(), data=tmp_path / "long.csv")


def test_memory_that_runs_out(monkeypatch):
    monkeypatch.setattr(reading, "read_columns", exhausted)
    with pytest.raises(sosroa.InputError, match="short.csv: too large for the memory"):
        sosroa.certify(van_der_pol(), data="short.csv")
    monkeypatch.setattr(pipeline, "drafts_with_v1", exhausted)
    certificate = sosroa.certify(van_der_pol())
    assert certificate.contains([0.1, 0.1]) and "memory ran out" in certificate.summary()


@pytest.mark.parametrize("command", ["certify", "cct", "certify problems/smib.toml"])
def test_the_time_limit_covers_the_reading(command, monkeypatch, capsys):
    """Each step seems to take a second, as if the problem were large."""
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr(time, "thread_time", itertools.count().__next__)
    assert main([*command.split(), "problems/smib.toml", "--time-limit", "1e-6"]) == 1
    assert "while the problem was being read" in capsys.readouterr().out
