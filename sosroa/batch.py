"""Many problems in one run, as in contingency screening."""

import math
import multiprocessing
import secrets
import signal
import sys
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from concurrent.futures.process import BrokenProcessPool
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sosroa.certificate.certificate import Certificate
from sosroa.errors import InputError, NotProved, outcome_of, plain
from sosroa.model.problem import Problem, request_of
from sosroa.model.system import System
from sosroa.pipeline import run
from sosroa.present import report
from sosroa.regions.settings import Settings
from sosroa.runtime.clock import Clock
from sosroa.runtime.files import FilePath, label, matching
from sosroa.runtime.process import one_blas_thread

Job = System | Problem | FilePath

_GRACE_SECONDS = 20  # after Ctrl-C, for running problems to hand back their best so far
# The batches that this process is working on, and those that it knows were interrupted.
_running: list[str] = []
_interrupted: set[str] = set()


@dataclass(frozen=True)
class Outcome:
    """What became of one problem."""

    name: str
    status: str  # proved, not_proved, refuted or error
    message: str  # why it was not proved
    certificate: Certificate | None
    facts: dict[str, Any]  # what certify --json prints


class Outcomes(list[Outcome]):
    """In the order of the problems. It prints as a table."""

    def __str__(self) -> str:
        rows = [("problem", "status", "volume (estimate)", "seconds", "")]
        for outcome in self:
            volume = f"{outcome.facts['volume']:.5g}" if outcome.status == "proved" else "-"
            seconds = f"{outcome.facts['seconds']:.1f}"
            rows.append(
                (
                    plain(outcome.name, 60),
                    outcome.status,
                    volume,
                    seconds,
                    plain(outcome.message, 400),
                )
            )
        widths = [max(len(row[k]) for row in rows) for k in range(5)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        proved = sum(outcome.status == "proved" for outcome in self)
        return "\n".join([*lines, f"{proved} of {len(self)} proved"])


def certify_many(
    problems: Iterable[Job], executor: Executor | None = None, **options: Any
) -> Outcomes:
    """Certify each problem, on `executor` if one is given; `options` are those of `certify`.

    A failure becomes an outcome, and loses no other problem's result.
    """
    if isinstance(problems, str | System | Problem | Path):
        raise InputError("problems: a single problem; pass a list, or call certify")
    jobs = [one for job in problems for one in (matching(job) if isinstance(job, str) else [job])]
    with one_blas_thread(isinstance(executor, ThreadPoolExecutor)):
        return _collect(jobs, [None] * len(jobs), Settings(**options), executor, True)


def certify_files(
    paths: Sequence[str], targets: Sequence[Path | None], settings: Settings, jobs: int
) -> Outcomes:
    """For the command line: each worker saves its own certificate, the moment it has it."""

    def attempt(chosen: Sequence[int], workers: int) -> Outcomes:
        spawn = multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(workers, spawn, _prepare) if jobs > 1 else nullcontext() as pool:
            return _collect(
                [paths[k] for k in chosen], [targets[k] for k in chosen], settings, pool, False
            )

    outcomes = attempt(range(len(paths)), min(jobs, len(paths)))
    # A worker that is killed breaks its whole pool, so those problems get a process each.
    for k, outcome in enumerate(outcomes):
        if outcome.message.startswith(BrokenProcessPool.__name__):
            if any(map(_was_interrupted, outcomes)):
                break
            (outcomes[k],) = attempt([k], 1)
    return outcomes


def _prepare() -> None:
    """Ctrl-C reaches every worker, and would kill an idle one, and the pool with it."""

    def interrupt(*_: Any) -> None:
        if _running:
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)


@dataclass(frozen=True)
class _Task:
    job: Job
    name: str
    settings: Settings
    target: Path | None
    keep: bool  # whether to send the certificate back
    batch: str
    is_pooled: bool


class _BatchClock(Clock):
    """Ctrl-C reaches only the main thread; the others learn of it here."""

    def __init__(self, task: _Task) -> None:
        super().__init__(task.settings.time_limit)
        self._batch = task.batch

    def tick(self, doing: str) -> None:
        if self._batch in _interrupted:
            raise KeyboardInterrupt
        super().tick(doing)


def _collect(
    jobs: Sequence[Job],
    targets: Sequence[Path | None],
    settings: Settings,
    executor: Executor | None,
    keep: bool,
) -> Outcomes:
    quiet, batch = replace(settings, progress=False), secrets.token_hex(8)
    tasks = [
        _Task(job, _name(job, k), quiet, target, keep, batch, executor is not None)
        for k, (job, target) in enumerate(zip(jobs, targets, strict=True))
    ]
    futures = [_submit(executor, task) for task in tasks] if executor else []
    outcomes, deadline = Outcomes(), math.inf
    while len(outcomes) < len(tasks):
        task = tasks[len(outcomes)]
        try:
            if batch in _interrupted and deadline == math.inf:
                deadline = time.monotonic() + _GRACE_SECONDS
                for waiting in futures:
                    waiting.cancel()
            outcome = _result(futures[len(outcomes)], task, deadline) if futures else _work(task)
        except KeyboardInterrupt:
            if batch in _interrupted:  # for the second time: wait no longer
                deadline = 0
            _interrupted.add(batch)
            continue
        outcomes.append(outcome)
        if _was_interrupted(outcome):
            _interrupted.add(batch)
        if settings.progress:
            count = f"[{len(outcomes)}/{len(tasks)}]"
            print(f"{count} {plain(task.name)}: {outcome.status}", file=sys.stderr)
    return outcomes


def _submit(executor: Executor, task: _Task) -> Future[Outcome]:
    try:
        return executor.submit(_work, task)
    except BrokenExecutor as error:
        failed: Future[Outcome] = Future()
        failed.set_exception(error)
        return failed


def _result(future: Future[Outcome], task: _Task, deadline: float) -> Outcome:
    try:
        error = future.exception(None if deadline == math.inf else deadline - time.monotonic())
    except (CancelledError, TimeoutError):
        error = KeyboardInterrupt()
    # An error here means that the worker died, or that the problem could not be sent to it.
    return future.result() if error is None else _failure(task.name, error, 0)


def _was_interrupted(outcome: Outcome) -> bool:
    notes = outcome.facts.get("notes", [])
    return outcome.message == "interrupted" or any("was interrupted" in note for note in notes)


def _name(job: Job, index: int) -> str:
    if isinstance(job, str | Path):
        return label(job)
    return getattr(job, "name", "") or f"problem {index + 1}"


def _work(task: _Task) -> Outcome:
    began = time.monotonic()
    _running.append(task.batch)
    try:
        if task.batch in _interrupted:  # a pool hands a worker its next task ahead of time
            raise KeyboardInterrupt
        # The pool's workers are what fills the cores.
        with one_blas_thread(task.is_pooled):
            certificate = run(request_of(task.job), task.settings, clock=_BatchClock(task))
        if task.target:
            certificate.save(task.target)
        seconds = round(time.monotonic() - began, 2)
        facts = report.facts(certificate) | {"problem": task.name, "seconds": seconds}
        outcome = Outcome(task.name, "proved", "", certificate if task.keep else None, facts)
    except (Exception, KeyboardInterrupt) as error:
        outcome = _failure(task.name, error, time.monotonic() - began)
    finally:
        _running.remove(task.batch)
    if _was_interrupted(outcome):
        _interrupted.add(task.batch)
    return outcome


def _failure(name: str, error: BaseException, seconds: float) -> Outcome:
    error = NotProved("interrupted") if isinstance(error, KeyboardInterrupt) else error
    facts: dict[str, Any] = outcome_of(error) | {"problem": name, "seconds": round(seconds, 2)}
    return Outcome(name, facts["status"], facts["message"], None, facts)
