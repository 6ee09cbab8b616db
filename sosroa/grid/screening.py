"""Proving a clearing time for each contingency of a grid, in a run that can be resumed."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sosroa import tuning
from sosroa.certificate.account import account_of, with_account
from sosroa.certificate.proved import contents
from sosroa.clearing import clearing_time
from sosroa.errors import InputError, NotProved, outcome_of, plain
from sosroa.grid.case import Case, Loss, loss
from sosroa.grid.events import Contingency
from sosroa.grid.io.contingency_table import Contingencies
from sosroa.grid.meter import Meter
from sosroa.grid.models import Detailed, Model, Study, models_of
from sosroa.grid.reading import positive
from sosroa.grid.reduction import Islands
from sosroa.grid.results import Result, Screening
from sosroa.grid.resuming import Saved, reusable, saved_like
from sosroa.grid.swing import NoEquilibrium
from sosroa.kernel import limits
from sosroa.public.drafts import with_notes
from sosroa.runtime.clock import Clock, OutOfTime, Stop
from sosroa.runtime.files import FilePath, check_writable, make_folder, read_text, write_atomically
from sosroa.runtime.jobs import Ended, run_jobs
from sosroa.runtime.process import one_blas_thread
from sosroa.runtime.progress import Listener

_SIMULATED = "The first clearing time that fails in simulation, an estimate in seconds: "
_BESIDE = (
    "The detailed time is the first that fails in a simulation of the files' own models, with "
    "their own damping. A verdict heeds it, and --model detailed proves it."
)


@dataclass(frozen=True)
class _Options:
    longest: float
    time_limit: float | None
    simulate_only: bool


@dataclass(frozen=True)
class _Task:
    """All that a worker needs; it may have no access to the files."""

    contingency: Contingency
    options: _Options
    # These are filled in when its turn comes.
    study: Study | None = None
    notes: tuple[str, ...] = ()
    saved: tuple[Saved, ...] = ()  # what earlier runs left for this contingency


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
    fault_impedance: complex | str = 0,
    lose_islands: bool = False,
    simulate_only: bool = False,
) -> Screening:
    """Prove a clearing time, of at most `longest` seconds, for each contingency.

    `contingencies` come from `case.contingency`, or are tuples of its arguments, as (fault_bus,
    trip); or give the path of a table. By default every branch is faulted at each end.
    `fault_impedance` and `lose_islands` are for all that do not state their own.

    They run on `executor` if one is given, each for at most `time_limit` seconds. Certificates are
    saved in the folder `output` as they are made, and a later run reuses them. With `breaker`, each
    result has a verdict at that clearing time. With `simulate_only` nothing is proved. A failure
    becomes a result, and Ctrl-C returns what there is.
    """
    if not isinstance(case, Case):
        raise InputError("screen: the first argument is not a case; use sosroa.power.read_case")
    longest = positive(longest, "--longest", "it in seconds")
    breaker, time_limit = (
        None if value is None else positive(value, place, "it in seconds")
        for value, place in ((breaker, "--breaker"), (time_limit, "--time-limit"))
    )
    asked = _listed(case, contingencies, fault_impedance, lose_islands)
    folder = None if output is None or simulate_only else make_folder(output)
    model, own = models_of(case, breaker)
    run = _Run(case, model, _Options(longest, time_limit, simulate_only), folder)
    notes, beside = list(asked.notes), {}
    if own:  # first, so that no proof of the classical model ever stands alone
        check = _Run(case, own, _Options(longest, None, True), None)
        beside = check.finish(asked, executor, progress, "simulate with the files' own models")
        run.is_interrupted = check.is_interrupted
        notes += [f"{_BESIDE} {own.notes[0]}", *own.notes[1:]]
    results = run.finish(asked, executor, progress, "simulate" if simulate_only else "prove")
    rows = (replace(results[one], detailed=beside.get(one)) for one in asked)
    rows = (replace(row, verdict=_verdict(row, breaker)) for row in rows)
    return Screening(rows, case, breaker, longest, model, notes)


def _listed(case: Case, given: Any, impedance: complex | str, lose_islands: bool) -> Contingencies:
    if given is None or isinstance(given, str | os.PathLike):
        return case.contingencies(given, impedance, lose_islands)
    is_one = isinstance(given, Contingency) or not isinstance(given, Iterable)
    found = []
    for entry in [given] if is_one else given:
        if isinstance(entry, str) or not isinstance(entry, Sequence) or not 1 <= len(entry) <= 4:
            raise InputError(
                f"contingencies: {plain(entry)} is not a pair of a bus and a branch; "
                "give a list such as [(16, (16, 17))]"
            )
        padded: list[Any] = [*entry, None, None, None]
        fault, trip, own, loses = padded[:4]
        found.append(case.contingency(fault, trip, own or impedance, loses or lose_islands))
    return Contingencies(found, given.notes if isinstance(given, Contingencies) else ())


class _Run:
    """Builds each contingency's equations when its turn comes, and keeps what becomes of it."""

    def __init__(self, case: Case, model: Model, options: _Options, folder: Path | None) -> None:
        self.case, self.model, self.options, self.folder = case, model, options, folder
        self.results: dict[Contingency, Result] = {}
        self.losses: dict[Contingency, Loss | None] = {}
        # Like circuits in parallel give one model, and share the proof of the first of them.
        self.digests: dict[Contingency, str] = {}
        self.groups: dict[str, list[Contingency]] = {}
        self.is_interrupted = False

    def finish(
        self, asked: Iterable[Contingency], executor: Executor | None, progress: Listener, verb: str
    ) -> dict[Contingency, Result]:
        for one in dict.fromkeys(asked):
            try:
                self.losses[one] = loss(self.case, one)
            except Islands as error:
                self._keep(one, _failure(one, error))
        stems = set()
        if self.folder:
            check_writable(self.folder / "certificate.json")
            stems = {path.stem.rpartition("_")[0] for path in self.folder.glob("*.json")}
        if self.is_interrupted:
            return self.results | {
                one: replace(_failure(one, KeyboardInterrupt()), lost=lost)
                for one, lost in self.losses.items()
            }
        self.meter = Meter({one: _stem(one) in stems for one in self.losses}, verb, progress)
        tasks = [_Task(one, self.options) for one in self.losses]
        # The standard library's pools know their size, though they do not publish it.
        ahead = 2 * getattr(executor, "_max_workers", tuning.CLUSTER_WORKERS)
        run_jobs(_work, _task_failure, tasks, executor, self._deliver, self._prepare, ahead)
        return self.results

    def _prepare(self, task: _Task) -> _Task | None:
        one, options = task.contingency, self.options
        with one_blas_thread():
            study = self.model.study(one)
        if options.simulate_only or study.size > limits.STATES:
            return replace(task, study=study)
        identity = json.dumps([study.identity(), options.longest, options.time_limit])
        self.digests[one] = hashlib.sha256(identity.encode()).hexdigest()
        first, *_ = group = self.groups.setdefault(self.digests[one], [one])
        if one != first:
            group.append(one)
            if first in self.results:
                self._share(first, one)
            return None
        lost, path = self.losses[one], self._path(one)
        notes = (
            f"The model is {self.model}.",
            *self.model.notes,
            *[f"Clearing {lost}."] * bool(lost),
        )
        return _Task(one, options, study, notes, saved_like(path) if path else ())

    def _deliver(self, _: int, ended: Ended[Result]) -> None:
        one = ended.value.contingency
        self.is_interrupted |= ended.stopped is Stop.INTERRUPTED
        self._keep(one, replace(ended.value, seconds=ended.seconds))
        if ended.seconds or ended.stopped is not Stop.INTERRUPTED:  # else it never began
            self.meter.show(self.results[one], ended.seconds)
        first, *others = self.groups.get(self.digests.get(one, ""), [one])
        for other in others if one == first else ():
            self._share(one, other)

    def _share(self, first: Contingency, other: Contingency) -> None:
        result = self.results[first]
        try:
            text = read_text(result.path, limits.CERTIFICATE_BYTES) if result.path else result.text
            message = result.message or f"the same equations as {first}"
            result = replace(result, text=text, path=None, message=message)
        except InputError as error:
            result = Result.of(other, "error", message=str(error))
        self._keep(other, result)
        self.meter.show(self.results[other], 0)

    def _keep(self, one: Contingency, result: Result) -> None:
        own = replace(result, fault_bus=one.fault_bus, trip=one.trip, event=one)
        own = replace(own, model=self.model.name, lost=self.losses.get(one))
        if own.status == "no_equilibrium" and own.model == Detailed.name:
            own = replace(own, simulated_clearing_time=0.0, is_simulated=True)
        self.results[one] = _save(own, self._path(one))

    def _path(self, one: Contingency) -> Path | None:
        """The digest keeps runs with other data or options from overwriting each other's proofs."""
        if self.folder is None or one not in self.digests:
            return None
        return self.folder / f"{_stem(one)}_{self.digests[one][:8]}.json"


def _stem(contingency: Contingency) -> str:
    """Released folders resume by these names, which never had the circuit if that was 1."""
    branches = replace(contingency, parallel=()).branch.split(" + ")
    trips = "+".join(re.sub(r"[^A-Z0-9-]", "_", branch) for branch in branches)
    along = "" if contingency.along is None else f"at{contingency.along:g}"
    through = f"_z{contingency.impedance_name}" if contingency.impedance else ""
    return f"fault{contingency.fault_bus}{along}{through}_trip{trips or 'none'}"[:160]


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
    assert task.study is not None
    with one_blas_thread():  # the matrices are small
        if task.options.simulate_only:
            row = Result.of(task.contingency, "simulated")
            return _simulated(row, task.study, task.options.longest, task.options.time_limit)
        try:
            return _proved(task, task.study)
        except Exception as error:
            row = _failure(task.contingency, error)
        # The time limit is for the proof, and may be spent.
        return _simulated(row, task.study, task.options.longest, None)


def _simulated(
    row: Result, study: Study, longest: float, time_limit: float | None
) -> tuple[Result, Stop]:
    try:
        failure = study.first_failure(longest, Clock(time_limit))
    except OutOfTime:
        message = "the simulation did not end within the time limit; raise it"
        return replace(row, status="not_proved", message=message), Stop.TIME_LIMIT
    return replace(row, simulated_clearing_time=failure, is_simulated=True), Stop.FINISHED


def _proved(task: _Task, study: Study) -> tuple[Result, Stop]:
    if study.size > limits.STATES:
        raise NotProved(f"it has {study.size} states, and a proof takes at most {limits.STATES}")
    problem, longest = study.problem(), task.options.longest
    row = Result.of(task.contingency, "proved", is_simulated=True)
    for saved in task.saved:
        if earlier := reusable(saved, problem, longest):
            row = replace(row, clearing_time=earlier[0].clearing_time, text=saved.text)
            return replace(row, simulated_clearing_time=earlier[1], reused=True), Stop.FINISHED

    reach = study.reach(longest)
    found = clearing_time(
        problem,
        longest=reach,
        region=False,
        _estimate=study.first_failure,
        time_limit=task.options.time_limit,
    )
    simulated = None if found.simulated is None else float(found.simulated)
    message = ""
    if simulated is None and reach < longest:
        simulated = study.first_failure(longest, Clock())
        message = "the proof ends before a stabiliser's cut-out would switch"
    stopped = account_of(found.certificate).stopped
    is_cut_short = stopped is Stop.INTERRUPTED
    ending = [] if is_cut_short else [_SIMULATED + json.dumps(simulated)]
    certificate = with_notes(found.certificate, [*task.notes, *ending])
    certificate = with_account(certificate, longest=longest, first_failure=simulated)
    row = replace(
        row,
        clearing_time=certificate.clearing_time,
        simulated_clearing_time=simulated,
        message="interrupted" if is_cut_short else message,
        text=contents(certificate).text,
    )
    return row, stopped


def _task_failure(task: _Task, error: BaseException) -> Result:
    return _failure(task.contingency, error)


def _failure(contingency: Contingency, error: BaseException) -> Result:
    if isinstance(error, KeyboardInterrupt):
        return Result.of(contingency, "not_proved", message="interrupted")
    outcome = outcome_of(error)
    status = "error" if outcome["status"] == "error" else "not_proved"
    if isinstance(error, Islands | NoEquilibrium):
        status = "islands" if isinstance(error, Islands) else "no_equilibrium"
    return Result.of(contingency, status, message=outcome["message"])


def _verdict(result: Result, breaker: float | None) -> str | None:
    if breaker is None:
        return None
    if result.detailed and _verdict(result.detailed, breaker) == "insecure":
        return "insecure"
    if result.clearing_time is not None and breaker <= result.clearing_time:
        return "undecided" if result.detailed and not result.detailed.is_simulated else "secure"
    simulated = result.simulated_clearing_time
    if result.status == "no_equilibrium" or (simulated is not None and simulated <= breaker):
        return "insecure"
    return "undecided"
