"""Processes for one machine's cores."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection, wait
from typing import Any


class Workers(ThreadPoolExecutor):
    """Each thread hands its tasks to a process of its own.

    In one ProcessPoolExecutor, a worker that is killed for lack of memory fails every task. Here it
    fails its own, and is replaced. Leaving the context ends the processes at once.
    """

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._own = threading.local()
        self._pools: list[ProcessPoolExecutor] = []
        self._lifeline, self._held = multiprocessing.Pipe(duplex=False)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        return super().submit(self._hand_over, function, *arguments, **named)

    def _hand_over(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Any:
        if getattr(self._own, "pool", None) is None:
            spawn = multiprocessing.get_context("spawn")
            self._own.pool = ProcessPoolExecutor(1, spawn, _prepare, (self._lifeline,))
            self._pools.append(self._own.pool)
        try:
            return self._own.pool.submit(function, *arguments, **named).result()
        except BrokenProcessPool:
            self._own.pool = None
            raise BrokenProcessPool("its process died, perhaps for lack of memory") from None

    def __exit__(self, *_: object) -> None:
        self.shutdown(wait=False, cancel_futures=True)
        self._held.close()
        self.shutdown()
        for pool in self._pools:
            pool.shutdown()
        self._lifeline.close()


def _prepare(lifeline: Connection) -> None:
    """A worker leaves Ctrl-C to its parent, and ends when that lets go, or is killed."""

    def watch() -> None:
        wait([lifeline])
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
