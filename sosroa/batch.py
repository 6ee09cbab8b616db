"""Many problems in one run, as in contingency screening."""

import time
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sosroa.certificate.account import account_of
from sosroa.errors import InputError, NotProved, outcome_of, plain
from sosroa.model.problem import Problem
from sosroa.model.system import System
from sosroa.pipeline import read_in_time, run
from sosroa.present import report
from sosroa.public.certificate import Certificate
from sosroa.regions.settings import Settings
from sosroa.runtime import interrupts
from sosroa.runtime.clock import Stop
from sosroa.runtime.files import FilePath, label, matching
from sosroa.runtime.jobs import Ended, run_jobs
from sosroa.runtime.progress import Progress, tell
from sosroa.runtime.workers import Workers

Job = System | Problem | FilePath


@dataclass(frozen=True)
class Outcome:
    """What became of one problem."""

    name: str
    status: str  # proved, not_proved, refuted or error
    message: str  # why it was not proved
    certificate: Certificate | None
    facts: dict[str, Any]  # what certify --json prints
    stopped: Stop = Stop.FINISHED  # why its search ended


class Outcomes(list[Outcome]):
    """In the order of the problems. It prints as a table."""

    def __str__(self) -> str:
        rows = [("problem", "status", "volume (estimate)", "seconds", "")]
        for outcome in self:
            volume = f"{outcome.facts['volume']:.5g}" if outcome.facts["levels"] else "-"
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
    return _collect(jobs, [None] * len(jobs), Settings(**options), executor, True)


def certify_files(
    paths: Sequence[str], targets: Sequence[Path | None], settings: Settings, jobs: int
) -> Outcomes:
    """For the command line: each worker saves its own certificate, the moment it has it."""
    with Workers(jobs) if jobs > 1 else nullcontext() as workers:
        return _collect(paths, targets, settings, workers, False)


@dataclass(frozen=True)
class _Task:
    job: Job
    name: str
    settings: Settings
    target: Path | None
    keep: bool  # whether to send the certificate back


def _collect(
    jobs: Sequence[Job],
    targets: Sequence[Path | None],
    settings: Settings,
    executor: Executor | None,
    keep: bool,
) -> Outcomes:
    quiet, began = replace(settings, progress=False), time.monotonic()
    tasks = [
        _Task(job, _name(job, k), quiet, target, keep)
        for k, (job, target) in enumerate(zip(jobs, targets, strict=True))
    ]
    outcomes: dict[int, Outcome] = {}

    def deliver(index: int, ended: Ended[Outcome]) -> None:
        name, outcome = tasks[index].name, ended.value
        facts = outcome.facts | {"problem": name, "seconds": round(ended.seconds, 2)}
        outcomes[index] = replace(outcome, facts=facts, stopped=ended.stopped)
        message, seconds = f"{plain(name)}: {outcome.status}", time.monotonic() - began
        tell(settings.progress, Progress(message, seconds, done=len(outcomes), total=len(tasks)))

    run_jobs(_work, _failure, tasks, executor, deliver)
    return Outcomes(outcomes[k] for k in range(len(tasks)))


def _name(job: Job, index: int) -> str:
    if isinstance(job, str | Path):
        return label(job)
    return getattr(job, "name", "") or f"problem {index + 1}"


def _work(task: _Task) -> tuple[Outcome, Stop]:
    certificate = run(*read_in_time(task.job, task.settings))
    with interrupts.held() as raised:
        facts, stopped = report.facts(certificate), account_of(certificate).stopped
        try:
            if task.target:
                certificate.save(task.target)
        except InputError as error:
            facts |= {"status": "error", "message": f"proved, but not saved: {error}"}
    kept = certificate if task.keep else None
    outcome = Outcome(task.name, facts["status"], facts.get("message", ""), kept, facts)
    return outcome, Stop.INTERRUPTED if raised else stopped


def _failure(task: _Task, error: BaseException) -> Outcome:
    if isinstance(error, KeyboardInterrupt):
        error = NotProved("interrupted")
    facts = outcome_of(error)
    return Outcome(task.name, facts["status"], facts["message"], None, facts)
