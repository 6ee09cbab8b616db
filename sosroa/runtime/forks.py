"""Sharing work that stays in the interpreter among the cores, by copies of this process.

A copy already holds everything that has been parsed and compiled, and needs no guard in the user's
script. Where copies are not safe, the work is done here, with the same result.
"""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait
from typing import Any

from sosroa.kernel.arithmetic.budget import metered, spend
from sosroa.runtime.interrupts import SIGNALS
from sosroa.runtime.process import is_main_thread, one_blas_thread

_MOST = 8
_function: Callable[[Any], None]  # what the copies of `for_each` inherit


def available() -> int:
    """How many copies may work at once. A worker of some pool leaves the cores to that pool."""
    if sys.platform != "linux" or not is_main_thread() or multiprocessing.parent_process():
        return 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(min(len(os.sched_getaffinity(0)), int(asked) if asked.isdecimal() else _MOST), 1)


@contextmanager
def copies(count: int) -> Iterator[Executor | None]:
    """None if there are to be none. They end at once when this does, or when its process dies."""
    if count < 2:
        yield None
        return
    lifeline, held = multiprocessing.Pipe(duplex=False)
    pool = ProcessPoolExecutor(
        count, multiprocessing.get_context("fork"), _prepare, (lifeline, held)
    )
    with one_blas_thread(), lifeline, pool, held:
        try:
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                pool.submit(int).result()  # Python warns of forking beside any other thread
        except OSError:  # no more processes, or no semaphores
            yield None
        else:
            yield pool


def for_each(function: Callable[[Any], None], parts: Sequence[Any]) -> None:
    """Call it on every part, and raise the first part's error. The work counts as done here."""
    global _function
    count = min(available(), len(parts))
    if count > 1:
        _function = function
    with copies(count) as pool:
        if pool is None:
            for part in parts:
                function(part)
        else:
            for future in [pool.submit(_metered, part) for part in parts]:
                spend(future.result())


def _metered(part: Any) -> float:
    with metered(float("inf")) as meter:
        before = meter.spent
        _function(part)
        return meter.spent - before


def _prepare(lifeline: Connection, held: Connection) -> None:
    def watch() -> None:
        wait([lifeline])
        os._exit(0)

    held.close()
    for number in SIGNALS:  # the parent decides what an interruption means
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
