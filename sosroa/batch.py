"""Many problems in one run, as in contingency screening."""

import multiprocessing
import sys
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from sosroa.certificate.certificate import Certificate
from sosroa.errors import InputError, NotProved, outcome_of, plain
from sosroa.files import FilePath, label
from sosroa.model.problem import Problem, request_of
from sosroa.model.system import System
from sosroa.pipeline import run
from sosroa.present import report
from sosroa.search.settings import Settings

Job = System | Problem | FilePath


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
    jobs = list(problems)
    return _collect(jobs, [None] * len(jobs), Settings(**options), executor, True)


def certify_files(
    paths: Sequence[str], targets: Sequence[Path | None], settings: Settings, jobs: int
) -> Outcomes:
    """For the command line: each worker saves its own certificate, the moment it has it."""

    def attempt(chosen: Sequence[int], workers: int) -> Outcomes:
        spawn = multiprocessing.get_context("spawn")
        with (
            ProcessPoolExecutor(workers, spawn, threadpool_limits, (1,))
            if jobs > 1
            else nullcontext() as pool
        ):
            return _collect(
                [paths[k] for k in chosen], [targets[k] for k in chosen], settings, pool, False
            )

    outcomes = attempt(range(len(paths)), min(jobs, len(paths)))
    # A worker that is killed breaks its whole pool, so those problems get a process each.
    for k, outcome in enumerate(outcomes):
        if outcome.message.startswith(BrokenProcessPool.__name__):
            (outcomes[k],) = attempt([k], 1)
    return outcomes


def _collect(
    jobs: Sequence[Job],
    targets: Sequence[Path | None],
    settings: Settings,
    executor: Executor | None,
    keep: bool,
) -> Outcomes:
    quiet = replace(settings, progress=False)
    tasks = [
        (job, _name(job, k), quiet, target, keep)
        for k, (job, target) in enumerate(zip(jobs, targets, strict=True))
    ]
    futures = [executor.submit(_work, *task) if executor else None for task in tasks]
    outcomes, interrupted = Outcomes(), False
    for task, future in zip(tasks, futures, strict=True):
        try:
            if interrupted and (future is None or future.cancelled()):
                raise KeyboardInterrupt
            outcomes.append(_work(*task) if future is None else future.result())
            interrupted |= any(
                "was interrupted" in note for note in outcomes[-1].facts.get("notes", [])
            )
        except KeyboardInterrupt:
            interrupted = True
            for waiting in filter(None, futures):
                waiting.cancel()
            outcomes.append(_failure(task[1], NotProved("interrupted"), 0))
        except Exception as error:  # the worker died, or the problem could not be sent to it
            outcomes.append(_failure(task[1], error, 0))
        if settings.progress:
            print(
                f"[{len(outcomes)}/{len(tasks)}] {plain(task[1])}: {outcomes[-1].status}",
                file=sys.stderr,
            )
    return outcomes


def _name(job: Job, index: int) -> str:
    if isinstance(job, str | Path):
        return label(job)
    return getattr(job, "name", "") or f"problem {index + 1}"


def _work(job: Job, name: str, settings: Settings, target: Path | None, keep: bool) -> Outcome:
    began = time.monotonic()
    try:
        certificate = run(request_of(job), settings)
        if target:
            certificate.save(target)
    except Exception as error:
        return _failure(name, error, time.monotonic() - began)
    facts = report.facts(certificate) | {
        "problem": name,
        "seconds": round(time.monotonic() - began, 2),
    }
    return Outcome(name, "proved", "", certificate if keep else None, facts)


def _failure(name: str, error: Exception, seconds: float) -> Outcome:
    facts: dict[str, Any] = outcome_of(error) | {"problem": name, "seconds": round(seconds, 2)}
    return Outcome(name, facts["status"], facts["message"], None, facts)
