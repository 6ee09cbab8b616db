"""Processes for one machine's cores."""

import _thread
import math
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection, wait
from typing import Any

from sosroa.runtime.interrupts import SIGNALS, Interrupter

# A worker is interrupted only once, though both the terminal and its parent may ask; and only in a
# task, since an idle one would die of it.
_interrupt = Interrupter(echo=math.inf)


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
        self._bell, self._rope = multiprocessing.Pipe(duplex=False)

    def interrupt(self) -> None:
        """As Ctrl-C in each process. A signal sent to this one alone does not reach them."""
        self._rope.close()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        return super().submit(self._hand_over, function, *arguments, **named)

    def _hand_over(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Any:
        if getattr(self._own, "pool", None) is None:
            spawn = multiprocessing.get_context("spawn")
            self._own.pool = ProcessPoolExecutor(1, spawn, _prepare, (self._lifeline, self._bell))
            self._pools.append(self._own.pool)
            _mask(block=True)  # the process inherits this, and so is deaf until it has its handlers
        try:
            return self._own.pool.submit(_work, function, *arguments, **named).result()
        except BrokenProcessPool:
            self._own.pool = None
            raise BrokenProcessPool("its process died, perhaps for lack of memory") from None

    def __exit__(self, *_: object) -> None:
        self.shutdown(wait=False, cancel_futures=True)
        self._held.close()
        self.shutdown()
        for pool in self._pools:
            pool.shutdown()
        for end in (self._lifeline, self._bell, self._rope):
            end.close()


def _work(function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Any:
    _interrupt.is_armed = True
    try:
        if _interrupt.last is not None:
            raise KeyboardInterrupt
        return function(*arguments, **named)
    finally:
        _interrupt.is_armed = False


def _prepare(lifeline: Connection, bell: Connection) -> None:
    """A worker ends when its parent lets go, or is killed."""

    def watch() -> None:
        if lifeline not in wait([lifeline, bell]):
            if os.name == "posix":  # a real signal, which also stops a solver that listens for it
                os.kill(os.getpid(), signal.SIGINT)
            else:
                _thread.interrupt_main()
            wait([lifeline])
        os._exit(0)

    _interrupt.is_armed = False
    for number in SIGNALS:
        signal.signal(number, _interrupt)
    threading.Thread(target=watch, daemon=True).start()
    _mask(block=False)


def _mask(block: bool) -> None:
    if os.name == "posix":
        signal.pthread_sigmask(signal.SIG_BLOCK if block else signal.SIG_UNBLOCK, SIGNALS)
