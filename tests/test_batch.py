import contextlib
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from dask.distributed import Client
from support import INPUTS

import sosroa


@contextlib.contextmanager
def dask_executor():
    with Client(
        n_workers=1, threads_per_worker=2, dashboard_address=None, host="127.0.0.1"
    ) as client:
        yield client.get_executor()


EXECUTORS = {
    "none": contextlib.nullcontext,
    "threads": lambda: ThreadPoolExecutor(2),
    "processes": lambda: ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
    "dask": dask_executor,
}


@pytest.mark.parametrize("kind", EXECUTORS)
def test_one_failure_loses_nothing(kind):
    problems = [
        INPUTS / "absent.toml",
        sosroa.System({"x": "-x + x^3"}),
        INPUTS / "level_too_high.toml",
    ]
    with EXECUTORS[kind]() as executor:
        outcomes = sosroa.certify_many(problems, executor, effort="low", prover="subdivision")
    assert [outcome.status for outcome in outcomes] == ["error", "proved", "refuted"]
    assert outcomes[1].certificate.contains([0.98])
    assert str(outcomes).endswith("1 of 3 proved")
