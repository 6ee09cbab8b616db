"""Proving a clearing time for each contingency of a grid, in a run that can be resumed."""

import hashlib
import json
import re
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from sosroa.certificate.account import account_of, with_account
from sosroa.certificate.certificate import contents
from sosroa.certificate.drafts import with_notes
from sosroa.clearing import clearing_time
from sosroa.errors import InputError, outcome_of, plain
from sosroa.grid.case import Case, Contingency, Islands, disturbance
from sosroa.grid.reading import positive
from sosroa.grid.results import Result, Screening, rounded_down
from sosroa.grid.resuming import Saved, reusable, saved_like
from sosroa.grid.swing import Disturbance, NoEquilibrium
from sosroa.runtime.clock import Stop
from sosroa.runtime.files import FilePath, check_writable, make_folder, write_atomically
from sosroa.runtime.jobs import Ended, run_jobs
from sosroa.runtime.process import one_blas_thread
from sosroa.runtime.progress import Listener, Progress, tell

_SIMULATED = "The first clearing time that fails in simulation, an estimate in seconds: "


@dataclass(frozen=True)
class _Task:
    """All that a worker needs; it may have no access to the files."""

    contingency: Contingency
    model: Disturbance
    longest: float
    time_limit: float | None
    notes: tuple[str, ...]
    saved: tuple[Saved, ...]  # what earlier runs left for this contingency


def screen(
    case: Case,
    contingencies: Iterable[Sequence[Any]] | FilePath | None = None,
    executor: Executor | None = None,
    *,
    breaker: float | None = None,
    longest: float = 1,
    output: FilePath | None = None,
    time_limit: float | None = None,
    progress: Listener = False,
) -> Screening:
    """Prove a clearing time, of at most `longest` seconds, for each contingency.

    `contingencies` are pairs (fault_bus, trip), or the path of a CSV file; by default every branch
    is faulted at each end. They run on `executor` if one is given, each for at most `time_limit`
    seconds. Certificates are saved in the folder `output` as they are made, and a later run reuses
    them. With `breaker`, each result has a verdict at that clearing time. A failure becomes a
    result, and Ctrl-C returns what there is.
    """
    if not isinstance(case, Case):
        raise InputError("screen: the first argument is not a case; use sosroa.power.read_case")
    longest = positive(longest, "--longest", "it in seconds")
    breaker, time_limit = (
        None if value is None else positive(value, place, "it in seconds")
        for value, place in ((breaker, "--breaker"), (time_limit, "--time-limit"))
    )
    asked = _listed(case, contingencies)
    folder = None if output is None else make_folder(output)

    results: dict[Contingency, Result] = {}
    models: dict[str, Disturbance] = {}
    groups = defaultdict(list)  # like circuits in parallel give one model, and share its proof
    for contingency in dict.fromkeys(asked):
        try:
            model = disturbance(case, contingency)
        except Exception as error:
            results[contingency] = _failure(contingency, error)
            continue
        identity = json.dumps([model.tables(), longest, time_limit])
        digest = hashlib.sha256(identity.encode()).hexdigest()
        models.setdefault(digest, model)
        groups[digest].append(contingency)

    paths: dict[Contingency, Path] = {}
    tasks = []
    for digest, group in groups.items():
        if folder:
            paths |= {one: folder / _file_name(one, digest) for one in group}
            check_writable(paths[group[0]])
        notes = [f"The model is {case}.", *case.notes]
        notes += [f"It is also that of {other}." for other in group[1:]]
        saved = saved_like(paths[group[0]]) if folder else ()
        tasks.append(_Task(group[0], models[digest], longest, time_limit, tuple(notes), saved))

    members, meter = {group[0]: group for group in groups.values()}, _Meter(tasks, progress)
    if alike := sum(map(len, groups.values())) - len(groups):
        meter.say(f"{alike} more have the same equations as one of those, and share its proof")

    def deliver(index: int, ended: Ended[Result]) -> None:
        result = replace(ended.value, seconds=ended.seconds)
        for one in members[result.contingency]:
            own = replace(result, fault_bus=one.fault_bus, trip=one.trip)
            results[one] = _save(own, paths.get(one))
        if ended.seconds or ended.stopped is not Stop.INTERRUPTED:  # else it never began
            meter.show(result)

    run_jobs(_work, _task_failure, tasks, executor, deliver)
    rows = (results[one] for one in asked)
    judged = (replace(row, verdict=_verdict(row, breaker)) for row in rows)
    return Screening(judged, case, breaker, longest)


def _listed(case: Case, contingencies: Any) -> list[Contingency]:
    if contingencies is None or isinstance(contingencies, str | Path):
        return case.contingencies(contingencies)
    found = []
    for entry in contingencies if isinstance(contingencies, Iterable) else [contingencies]:
        if isinstance(entry, str) or not isinstance(entry, Sequence) or len(entry) != 2:
            raise InputError(
                f"contingencies: {plain(entry)} is not a pair of a bus and a branch; "
                "give a list such as [(16, (16, 17))]"
            )
        found.append(case.contingency(*entry))
    return found


def _file_name(contingency: Contingency, digest: str) -> str:
    """The digest keeps runs with other data or options from overwriting each other's proofs."""
    branch = re.sub(r"[^A-Z0-9-]", "_", contingency.branch)
    return f"fault{contingency.fault_bus}_trip{branch}_{digest[:8]}.json"


def _save(result: Result, path: Path | None) -> Result:
    if not (path and result.text):
        return result
    there = next((saved.path for saved in saved_like(path) if saved.text == result.text), None)
    try:
        if not (there and result.reused):
            write_atomically(there := path, result.text.encode())
    except InputError as error:
        return replace(result, status="error", message=f"proved, but not saved: {error}")
    return replace(result, path=there, text=None)


def _work(task: _Task) -> tuple[Result, Stop]:
    with one_blas_thread():  # the matrices are small
        problem = task.model.problem()
        for saved in task.saved:
            if found := reusable(saved, problem, task.longest):
                times = found[0].clearing_time, found[1]
                result = Result(*task.contingency, "proved", *times, reused=True, text=saved.text)
                return result, Stop.FINISHED
        return _proved(task)


def _proved(task: _Task) -> tuple[Result, Stop]:
    found = clearing_time(task.model.problem(), longest=task.longest, time_limit=task.time_limit)
    simulated = None if found.simulated is None else float(found.simulated)
    stopped = account_of(found.certificate).stopped
    is_cut_short = stopped is Stop.INTERRUPTED
    ending = [] if is_cut_short else [_SIMULATED + json.dumps(simulated)]
    certificate = with_notes(found.certificate, [*task.notes, *ending])
    certificate = with_account(certificate, longest=task.longest, first_failure=simulated)
    result = Result(
        *task.contingency,
        "proved",
        certificate.clearing_time,
        simulated,
        message="interrupted" if is_cut_short else "",
        text=contents(certificate).text,
    )
    return result, stopped


def _task_failure(task: _Task, error: BaseException) -> Result:
    return _failure(task.contingency, error)


def _failure(contingency: Contingency, error: BaseException) -> Result:
    if isinstance(error, KeyboardInterrupt):
        return Result(*contingency, "not_proved", message="interrupted")
    outcome = outcome_of(error)
    status = "error" if outcome["status"] == "error" else "not_proved"
    if isinstance(error, Islands | NoEquilibrium):
        status = "islands" if isinstance(error, Islands) else "no_equilibrium"
    return Result(*contingency, status, message=outcome["message"])


def _verdict(result: Result, breaker: float | None) -> str | None:
    if breaker is None:
        return None
    if result.clearing_time is not None and breaker <= result.clearing_time:
        return "secure"
    simulated = result.simulated_clearing_time
    if result.status == "no_equilibrium" or (simulated is not None and simulated <= breaker):
        return "insecure"
    return "undecided"


class _Meter:
    """A line for each finished proof, with the time that the rest should take."""

    def __init__(self, tasks: list[_Task], listener: Listener) -> None:
        self.listener, self.total, self.done, self.began = listener, len(tasks), 0, time.monotonic()
        self.is_saved = {task.contingency: any(s.is_namesake for s in task.saved) for task in tasks}
        # Checking a saved proof and finding a new one are timed apart.
        self.seconds: dict[bool, list[float]] = defaultdict(list)
        if saved := sum(self.is_saved.values()):
            self.say(f"{self.total} to prove; {saved} are saved, and need only be checked")
        else:
            self.say(f"{self.total} to prove")

    def show(self, result: Result) -> None:
        self.done += 1
        self.seconds[self.is_saved.pop(result.contingency)].append(result.seconds)
        line = f"{result.contingency}: "
        if result.clearing_time is None:
            line += result.status.replace("_", " ")
        else:
            line += (
                f"{'reused' if result.reused else 'proved'} {rounded_down(result.clearing_time)} s"
            )
        means = {kind: sum(times) / len(times) for kind, times in self.seconds.items()}
        worked = sum(map(sum, self.seconds.values()))
        if self.is_saved and worked:
            work = sum(means.get(kind, max(means.values())) for kind in self.is_saved.values())
            left = work * (time.monotonic() - self.began) / worked
            line += f"; about {timedelta(seconds=round(left))} left"
        self.say(line)

    def say(self, line: str) -> None:
        seconds = time.monotonic() - self.began
        tell(self.listener, Progress(line, seconds, done=self.done, total=self.total))
