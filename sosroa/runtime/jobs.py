"""Running many independent jobs, here or on an executor, so that none can lose another's result."""

import math
import secrets
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from queue import Empty, SimpleQueue
from typing import Generic, TypeVar

from sosroa.runtime import interrupts
from sosroa.runtime.clock import Stop, interruptible
from sosroa.runtime.process import one_blas_thread
from sosroa.runtime.workers import Workers

_Task = TypeVar("_Task")
_Value = TypeVar("_Value")

_GRACE_SECONDS = 20  # after an interruption, for running jobs to hand back their best so far
_WAKE_SECONDS = 0.2  # a wait without end is deaf to Ctrl-C on some systems
_interrupted: set[str] = set()  # the runs that this process knows were interrupted


@dataclass(frozen=True)
class Ended(Generic[_Value]):
    """What became of a job."""

    value: _Value
    stopped: Stop
    seconds: float = 0  # 0 if it never began


def run_jobs(
    work: Callable[[_Task], tuple[_Value, Stop]],
    failure: Callable[[_Task, BaseException], _Value],
    tasks: Sequence[_Task],
    executor: Executor | None,
    deliver: Callable[[int, Ended[_Value]], None],
    prepare: Callable[[_Task], _Task | None] = lambda task: task,
    ahead: float = math.inf,
) -> None:
    """Call `deliver` once for each task, with its index, as soon as it has ended.

    `work` returns a value and why its search stopped, and `failure` makes a value of an error.
    Both may have to be pickled. After Ctrl-C no job starts, those that run are asked for their
    best so far, and the rest fail with KeyboardInterrupt. A second Ctrl-C waits for none.

    `prepare` completes a task here, when its turn comes; or returns None if it needs no work, and
    then nothing is delivered for it. At most `ahead` tasks are with the executor at once.
    """
    with one_blas_thread(isinstance(executor, ThreadPoolExecutor)):
        _Run(work, failure, tasks, executor, deliver, prepare, ahead).finish()


@dataclass
class _Run(Generic[_Task, _Value]):
    work: Callable[[_Task], tuple[_Value, Stop]]
    failure: Callable[[_Task, BaseException], _Value]
    tasks: Sequence[_Task]
    executor: Executor | None
    deliver: Callable[[int, Ended[_Value]], None]
    prepare: Callable[[_Task], _Task | None]
    ahead: float

    def __post_init__(self) -> None:
        self.name, is_pooled = secrets.token_hex(8), self.executor is not None
        self.attempt = partial(_attempt, self.work, self.failure, self.name, is_pooled)
        self.waiting = deque(range(len(self.tasks)))
        self.running: dict[Future[Ended[_Value]], int] = {}
        self.done: SimpleQueue[Future[Ended[_Value]]] = SimpleQueue()
        # A process that died beside others may have lacked memory, so its job is tried alone.
        self.alone: deque[int] = deque()
        self.may_retry = isinstance(self.executor, Workers)
        self.undelivered = set(self.waiting)
        self.deadline = math.inf

    def finish(self) -> None:
        is_pressed = False  # here; a worker may have heard the same Ctrl-C, and answered first
        try:
            while self._has_work():
                try:
                    self._step()
                except KeyboardInterrupt:
                    if is_pressed:
                        break
                    is_pressed = True
                    self._interrupt()
        finally:
            if self.running:
                self._interrupt()
        for index in sorted(self.undelivered):
            self._fail(index, KeyboardInterrupt())

    def _has_work(self) -> bool:
        return bool(self.waiting or self.running or self.alone) and time.monotonic() < self.deadline

    def _step(self) -> None:
        has_room = len(self.running) < self.ahead and self.done.empty()
        if self.waiting and has_room:
            self._start(self.waiting.popleft())
        elif self.running:
            self._collect()
        else:
            self.may_retry = False
            self._start(self.alone.popleft())

    def _start(self, index: int) -> None:
        try:
            if (task := self.prepare(self.tasks[index])) is None:
                self.undelivered.discard(index)
                return
            future = None if self.executor is None else self.executor.submit(self.attempt, task)
        except Exception as error:  # the task cannot be made, or the pool is broken or shut down
            self._fail(index, error)
            return
        if future is None:
            self._deliver(index, self.attempt(task))
        else:
            self.running[future] = index
            future.add_done_callback(self.done.put)

    def _collect(self) -> None:
        # Held, so that no interruption falls between taking a result and delivering it.
        with interrupts.held() as raised:
            try:
                future = self.done.get(timeout=_WAKE_SECONDS)
            except Empty:
                pass
            else:
                self._take(future, self.running.pop(future))
        if raised:
            raise raised[0]

    def _take(self, future: Future[Ended[_Value]], index: int) -> None:
        if future.cancelled():
            return
        # An error here means that the worker died, or that the task could not be sent to it.
        if (error := future.exception()) is None:
            self._deliver(index, future.result())
        elif isinstance(error, BrokenExecutor) and self.may_retry:
            self.alone.append(index)
        elif self.deadline == math.inf:
            self._fail(index, error)

    def _fail(self, index: int, error: BaseException) -> None:
        self._deliver(index, Ended(self.failure(self.tasks[index], error), Stop.of(error)))

    def _deliver(self, index: int, ended: Ended[_Value]) -> None:
        with interrupts.held() as raised:
            self.undelivered.discard(index)
            try:
                self.deliver(index, ended)
            except KeyboardInterrupt as error:  # from a progress function
                raised.append(error)
        if raised or ended.stopped is Stop.INTERRUPTED:
            self._interrupt()

    def _interrupt(self) -> None:
        _interrupted.add(self.name)
        if self.deadline < math.inf:
            return
        self.deadline, self.may_retry = time.monotonic() + _GRACE_SECONDS, False
        self.waiting.clear()
        self.alone.clear()
        for future in self.running:
            future.cancel()
        if isinstance(self.executor, Workers):
            self.executor.interrupt()


def _attempt(
    work: Callable[[_Task], tuple[_Value, Stop]],
    failure: Callable[[_Task, BaseException], _Value],
    run: str,
    is_pooled: bool,
    task: _Task,
) -> Ended[_Value]:
    if run in _interrupted:  # a pool hands a worker its next task ahead of time
        return Ended(failure(task, KeyboardInterrupt()), Stop.INTERRUPTED)
    began = time.monotonic()
    try:
        # A pool's workers are what fills the cores.
        with one_blas_thread(is_pooled), interruptible(lambda: run in _interrupted):
            value, stopped = work(task)
    except (Exception, KeyboardInterrupt) as error:
        value, stopped = failure(task, error), Stop.of(error)
    if stopped is Stop.INTERRUPTED:
        _interrupted.add(run)
    return Ended(value, stopped, time.monotonic() - began)
