"""Pools, signals, thread settings, read-only folders and shells: what a run finds around it."""

import json
import os
import signal
import subprocess
import sys
import textwrap
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import cvxpy
import numpy as np
import pytest
import scipy.sparse
from support import ROOT, STORED, van_der_pol
from threadpoolctl import threadpool_info, threadpool_limits

import sosroa
from sosroa import pipeline
from sosroa.cli import main
from sosroa.provers import schur, sdp
from sosroa.runtime import cores
from sosroa.runtime.clock import Clock, OutOfTime, Stop

CUBIC = '[dynamics]\nx = "x^3 - x"\n'
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def run(code, cwd, **variables):
    unset = {"OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"}
    environment = {k: v for k, v in os.environ.items() if k not in unset} | variables
    environment["PYTHONPATH"] = str(ROOT)
    command = [sys.executable, "-c", textwrap.dedent(code)]
    return subprocess.check_output(command, cwd=cwd, env=environment, text=True, timeout=300)


@posix
def test_a_read_only_installation_and_a_fork_after_every_solver(tmp_path):
    code = """
        import multiprocessing, os, tempfile
        from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

        # numba asks whether a folder is writable in this way; permissions would not bind root.
        def read_only(*arguments, dir, **keywords):
            if not os.path.basename(os.path.dirname(dir)).startswith("sosroa-"):
                raise PermissionError(13, "read-only", dir)
            return make(*arguments, dir=dir, **keywords)
        make, tempfile.TemporaryFile = tempfile.TemporaryFile, read_only

        import sosroa
        from sosroa.stages import prove_positive

        solvers, box = ["QICS", "CLARABEL", "SCS"], {"x": [-1, 1], "y": [-1, 1]}
        for solver in solvers:
            prove_positive("1 + x^6 + y^6 - x*y", box, prover="sos", solver=solver)
        system = sosroa.System({"x": "-x + x*y^2", "y": "x^3 - y"})
        problems = [sosroa.Problem(system, domain=box, v1={"method": "none"})] * 2
        fork = multiprocessing.get_context("fork")
        for pool in ProcessPoolExecutor(2, fork), ThreadPoolExecutor(2):
            with pool:
                for solver in solvers:
                    outcomes = sosroa.certify_many(problems, pool, prover="sos", solver=solver)
                    print(*[outcome.status for outcome in outcomes])
    """
    assert run(code, tmp_path, NUMBA_THREADING_LAYER="default").split() == ["proved"] * 12


@pytest.mark.parametrize("density", [0.002, 0.5])
def test_the_schur_complement(density):
    random, n = np.random.default_rng(0), 30
    matrices = random.normal(size=(200, n, n)) * (random.random((200, n, n)) < density)
    matrices += matrices.swapaxes(1, 2).copy()
    matrices[7] = 0
    root = np.tril(random.normal(size=(n, n)))
    x, rows = root @ root.T, matrices.reshape(200, -1)
    found = schur._Cone(n).base_congr(scipy.sparse.csr_matrix(rows), x, root)
    assert np.allclose(found, rows @ (x @ matrices @ x).reshape(200, -1).T)


def blas_threads():
    libraries = threadpool_info()
    return {i["filepath"]: i["num_threads"] for i in libraries if i["user_api"] == "blas"}


@pytest.mark.parametrize("threads", [1, 2])
def test_threads_leave_the_process_as_they_found_it(threads, monkeypatch):
    """The first to start is the first to end, which saving and restoring in each gets wrong."""
    started, seen = threading.Barrier(2), []

    def set_up(request, *_):
        if request.name == "second":
            seen.append(blas_threads())
        started.wait(30)
        time.sleep(0.2 * (request.name == "second"))
        seen.append(blas_threads())
        raise sosroa.NotProved("enough")

    monkeypatch.setattr(pipeline, "set_up", set_up)
    problems = [van_der_pol(name=name) for name in ("first", "second")]
    with threadpool_limits(threads), ThreadPoolExecutor(2) as pool:
        before, filters = blas_threads(), list(warnings.filters)
        assert [o.message for o in sosroa.certify_many(problems, pool)] == ["enough"] * 2
        assert (blas_threads(), warnings.filters) == (before, filters)
    assert {count for counts in seen for count in counts.values()} == {1}


def test_the_cores_are_shared_only_from_the_main_thread():
    """cvxpy is loaded, and with it a BLAS that has no threads."""

    def helpers():
        with cores.shared():
            return set(cores.each(lambda _: threading.get_ident(), [1, 2])) - {
                threading.get_ident()
            }

    with threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        assert helpers()
        assert not pool.submit(helpers).result()


def long_program():
    """Infeasible by a hair, so that no solver is done in a few steps."""
    random, gram = np.random.default_rng(0), sdp.gram_variable(30)
    rows = random.normal(size=(300, 900)) * np.logspace(0, -5, 900)
    point = np.outer(*[random.normal(size=30)] * 2) - 1e-7 * np.eye(30)
    return cvxpy.trace(gram), [rows @ cvxpy.vec(gram, order="F") == rows @ point.ravel()]


@pytest.mark.parametrize("solver", ["CLARABEL", "QICS", "CVXOPT"])
@pytest.mark.parametrize("ending", [OutOfTime, KeyboardInterrupt])
def test_a_solver_stops_between_its_steps(solver, ending):
    class Counting(Clock):
        ticks = 0

        def tick(self, doing):
            self.ticks += 1
            if self.ticks == 3 and ending is KeyboardInterrupt:
                signal.raise_signal(signal.SIGINT)
            elif self.ticks == 3:
                raise OutOfTime

    clock = Counting()
    with pytest.raises(ending):
        sdp.minimise(*long_program(), [solver], clock)
    assert clock.ticks == 3
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@posix
def test_ctrl_c_inside_scs_is_not_taken_for_a_failure(monkeypatch, capsys):
    import scs

    solve, done = scs.SCS.solve, threading.Event()

    def press():
        while not done.wait(0.02):
            os.kill(os.getpid(), signal.SIGINT)

    def pressed(self, *arguments, **keywords):
        """Python's own handler is off, so only a signal that SCS takes can end this."""
        before, presser = (
            signal.signal(signal.SIGINT, signal.SIG_IGN),
            threading.Thread(None, press),
        )
        presser.start()
        try:
            return solve(self, *arguments, **keywords)
        finally:
            done.set()
            presser.join()
            signal.signal(signal.SIGINT, before)

    monkeypatch.setattr(scs.SCS, "solve", pressed)
    with pytest.raises(KeyboardInterrupt):
        sdp.minimise(*long_program(), ["SCS", "CLARABEL"], Clock())
    assert capsys.readouterr().out == ""


def test_the_time_left_reaches_solvers_with_a_limit_of_their_own():
    for solver, key in ("SCS", "time_limit_secs"), ("COPT", "TimeLimit"), ("MOSEK", "mosek_params"):
        value = sdp._arguments(solver, Clock(500), None)[key]
        assert 400 < (value["MSK_DPAR_OPTIMIZER_MAX_TIME"] if solver == "MOSEK" else value) <= 500


@posix
def test_ctrl_c_on_a_thread_pool_keeps_the_best_so_far(monkeypatch):
    def endless(setup, *_):
        os.kill(os.getpid(), signal.SIGINT)
        for _ in range(3000):
            time.sleep(0.01)
            setup.clock.tick("waiting")
        yield from ()

    monkeypatch.setattr(pipeline, "drafts_with_v1", endless)
    with ThreadPoolExecutor(1) as pool:
        first, second = sosroa.certify_many([van_der_pol()] * 2, pool, prover="subdivision")
    assert first.certificate.contains([0.1, 0.1])
    assert first.stopped is Stop.INTERRUPTED
    assert (second.status, second.message) == ("not_proved", "interrupted")


def test_a_notebook_back_end_that_is_not_installed(tmp_path):
    arguments = ["plot", str(STORED / "sos.json"), "-o", "region.png"]
    code = f"from sosroa.cli import main; main({arguments!r})"
    run(code, tmp_path, MPLBACKEND="module://matplotlib_inline.backend_inline")
    assert (tmp_path / "region.png").read_bytes().startswith(b"\x89PNG")


def test_patterns_that_the_shell_left_alone(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("b.toml", "a.toml", "a[1].toml"):
        (tmp_path / name).write_text(CUBIC + '[v1]\nmethod = "none"')
    options = ["--json", "--quiet", "--prover", "subdivision"]
    assert main(["certify", "?.toml", "a[1].toml", *options]) == 0
    names = [row["problem"] for row in json.loads(capsys.readouterr().out)]
    assert names == ["a.toml", "b.toml", "a[1].toml"]
    assert [o.name for o in sosroa.certify_many(["b*"], prover="subdivision")] == ["b.toml"]
    assert main(["certify", "*.tmol"]) == 2
    assert "*.tmol: cannot be read" in capsys.readouterr().err
