"""From a problem to the best certificate that the checker has accepted."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sosroa import tuning
from sosroa.certificate.account import account_of, with_account
from sosroa.certificate.issuing import Memory
from sosroa.errors import Caution, CertificateRejected, InputError, NotProved, Refuted
from sosroa.kernel.arithmetic.balls import precision
from sosroa.model.box import volume_of
from sosroa.model.numeric import Array
from sosroa.model.problem import Problem, Request, request_of
from sosroa.model.system import System
from sosroa.public.certificate import Certificate
from sosroa.public.drafts import certificate_of, with_notes
from sosroa.records.reading import Record, records_of
from sosroa.regions.advice import guess_note
from sosroa.regions.domain import cut_note
from sosroa.regions.guard import confirm
from sosroa.regions.settings import Settings
from sosroa.regions.setup import Setup, set_up
from sosroa.regions.starts import try_starts, with_starts
from sosroa.regions.v1.evidence import Evidence
from sosroa.regions.v1.gamma2 import hole_of
from sosroa.regions.v1.v1 import cost_of, drafts_with_v1
from sosroa.regions.v2.gamma3 import Draft
from sosroa.regions.v2.v2 import drafts_with_v2
from sosroa.runtime import interrupts
from sosroa.runtime.clock import Clock, OutOfTime, Stop
from sosroa.runtime.files import FilePath
from sosroa.runtime.native import NOT_COMPILED, can_compile
from sosroa.runtime.process import one_blas_thread
from sosroa.runtime.progress import Listener


def certify(
    problem: System | Problem | FilePath,
    *,
    prover: str = "auto",
    solver: str | None = None,
    effort: str = "normal",
    time_limit: float | None = None,
    seed: int = 0,
    data: Any = None,
    fill: bool = False,
    progress: Listener = False,
) -> Certificate:
    """Prove a region of attraction of a system, a problem, or the problem file at a path.

    `prover` is "auto", "sos" or "subdivision", `solver` any cvxpy SDP solver, and `effort` "low",
    "normal" or "high". After `time_limit` seconds, or on Ctrl-C, the best certificate so far is
    returned. `data` holds measured records (CSV paths or (times, states) pairs) to fit V1 to, and
    `fill` lets simulation fill their gaps. `progress` is True, to print to standard error, or a
    function that receives each `Progress`.

    Raises InputError on bad input, Refuted if a stated level is false, and else NotProved.
    """
    settings = Settings(prover, solver, effort, time_limit, seed, fill, progress)
    return run(*read_in_time(problem, settings), data)


def read_in_time(
    problem: System | Problem | FilePath, settings: Settings
) -> tuple[Request, Settings]:
    """The problem, read within the time limit; and the settings with the time that is left."""
    clock = Clock(settings.time_limit)
    with clock.reading():
        request = request_of(problem)
    if settings.time_limit is not None:
        settings = replace(settings, time_limit=max(clock.remaining, 1e-9))
    return request, settings


def worth_of(found: Certificate) -> tuple[bool, float, float]:
    """To hold all the starts comes first. After that, 1% of their scale is worth 10% of volume."""
    scale = 1 if found.starts_scale is None else found.starts_scale
    return scale == 1, found.volume() * scale**10, found.volume()


@dataclass(frozen=True)
class Aim:
    """What makes one certificate better than another, and the points that the fit should favour."""

    score: Callable[[Certificate], Any] = worth_of
    favoured: Callable[[Setup], Array | None] = lambda setup: None


def run(
    request: Request,
    settings: Settings,
    data: Any = None,
    aim: Aim | None = None,
    clock: Clock | None = None,
) -> Certificate:
    clock, aim = clock or Clock(settings.time_limit, settings.progress), aim or Aim()
    if data is not None and request.system.is_map:
        raise InputError(
            "data: records are fitted only to a flow, and this is a [map]; leave it out"
        )
    records = None if data is None else records_of(data, request.system.states, request.data)
    if records and request.v1.method not in ("optimized", "bernstein"):
        raise InputError(
            'data: this problem fits no V1; set [v1] method to "optimized" or "bernstein"'
        )

    def search(effort: str) -> Certificate:
        return _search(request, replace(settings, effort=effort), records, aim, clock)

    return (
        _at_least_usual(search, aim, clock)
        if settings.effort == "high"
        else search(settings.effort)
    )


def _at_least_usual(search: Callable[[str], Certificate], aim: Aim, clock: Clock) -> Certificate:
    """A higher degree can lose more in its proof than it gains in its fit. So the usual search
    comes first, and its result is kept unless high effort beats it."""
    try:
        usual = search("normal")
    except NotProved as error:
        if isinstance(error, Refuted) or clock.remaining <= 0:
            raise
        return search("high")
    if account_of(usual).stopped in (Stop.TIME_LIMIT, Stop.INTERRUPTED):
        return usual
    try:
        clock.say("searching again, with high effort")
        harder = search("high")
    except (OutOfTime, KeyboardInterrupt, MemoryError, NotProved) as error:
        stopped = Stop.TIME_LIMIT if clock.remaining <= 0 else Stop.of(error)
    else:
        if aim.score(harder) > aim.score(usual):
            return harder
        stopped = account_of(harder).stopped
    if stopped is Stop.FINISHED:
        return usual
    note = "The search with high effort ended early. This is the result of normal effort."
    return with_account(with_notes(usual, [note]), stopped=stopped)


def _search(
    request: Request, settings: Settings, records: list[Record] | None, aim: Aim, clock: Clock
) -> Certificate:
    # With few states the matrices are small, and a second thread costs more than it gives.
    threads = one_blas_thread(len(request.system.states) <= 2)
    # The search meets overflow and undefined values as a matter of course, and passes them over.
    with precision(), threads, np.errstate(all="ignore"):
        setup = set_up(request, settings, clock)
        memory, notes = Memory(), [] if can_compile() else [NOT_COMPILED]
        base, alone, early = _with_v2(setup, memory, notes)
        best, draft, evidence, stopped = alone, base, None, Stop.FINISHED
        try:
            if records:
                evidence = Evidence(setup, records, hole_of(setup, base), cost_of(setup))
            if early is not None:
                raise early
            wanted = records or _wants_v1(setup, alone, notes)
            favoured = aim.favoured(setup) if wanted else None
            if request.starts and alone.starts_scale != 1:
                favoured, failure = try_starts(setup, hole_of(setup, base))
                notes += [failure] if failure else []
            for candidate in drafts_with_v1(setup, base, evidence, favoured) if wanted else ():
                certificate = checked(with_starts(setup, candidate), clock, memory)
                # Weighing takes a while, and must not lose what has just been checked.
                with interrupts.held() as raised:
                    volume = certificate.volume()
                    is_first = best is alone and not _loses_starts(request, certificate, alone)
                    if is_first or aim.score(certificate) > aim.score(best):
                        best, draft = certificate, candidate
                    clock.say(
                        f"checked: the volume is about {volume:.5g}{_held(certificate)}", volume
                    )
                if raised:
                    raise raised[0]
        except (OutOfTime, KeyboardInterrupt, MemoryError, NotProved, CertificateRejected) as error:
            reason, stopped = _reason(error), Stop.of(error)
            if best is alone and request.levels.keys() & {"gamma1", "gamma2"}:
                if isinstance(error, Refuted | KeyboardInterrupt):
                    raise
                raise NotProved(reason) from None
            kept = "V2 alone" if best is alone else "the best certificate checked before that"
            search = "V2" if early else "V1"
            notes.append(f"The search for {search} ended early: {reason}. This is {kept}.")
        with interrupts.held() as raised:
            if evidence:
                notes += evidence.notes(draft.statement)
            notes += guess_note(setup.flow, np.array(request.guess, float), setup.domain)
            notes += cut_note(setup.uncut, setup.domain, best.volume())
            confirm(setup.flow, best, setup.rng)
            warnings = tuple(note for note in notes if isinstance(note, Caution))
            stopped = Stop.INTERRUPTED if raised else stopped
            return with_account(with_notes(best, notes), stopped=stopped, warnings=warnings)


def _with_v2(
    setup: Setup, memory: Memory, notes: list[str]
) -> tuple[Draft, Certificate, BaseException | None]:
    """The best V2 with its certificate, and whatever cut the search for it short."""
    found, failure = None, None
    try:
        for draft in drafts_with_v2(setup):
            try:
                found = draft, checked(with_starts(setup, draft), setup.clock, memory)
            except CertificateRejected as error:
                failure = f"the checker did not accept the proof: {error}"
            else:
                volume = found[1].volume()
                size = f"a volume of about {volume:.5g}{_held(found[1])}"
                setup.clock.say(f"checked: S2 has {size}", volume)
    except (OutOfTime, KeyboardInterrupt) as error:
        if found is None:
            raise
        return *found, error
    except CertificateRejected as error:
        failure = f"the checker did not accept the proof: {error}"
    if found is None:
        raise NotProved(failure)
    if failure:
        notes.append(f"Another V2 was dropped, as {failure}.")
    return *found, None


def _loses_starts(request: Request, with_v1: Certificate, alone: Certificate) -> bool:
    """A V1 may make the starts harder to prove. It is kept all the same if its level was stated."""
    is_stated = request.levels.keys() & {"gamma1", "gamma2"}
    return not is_stated and (with_v1.starts_scale or 0) < (alone.starts_scale or 0)


def _held(certificate: Certificate) -> str:
    scale = certificate.starts_scale
    return "" if scale is None else f", and starts_scale is {scale:.3g}"


def _wants_v1(setup: Setup, alone: Certificate, notes: list[str]) -> bool:
    """Unless one is asked for, a V1 is fitted only if samples can guide it and room is left."""
    request, box = setup.request, setup.domain
    is_asked = request.v1.method != "optimized" or request.v1.degree
    if is_asked or request.levels.keys() & {"gamma1", "gamma2"}:
        return True
    if setup.flow.n > tuning.SAMPLED_STATES:
        notes.append(f"No V1 is fitted in more than {tuning.SAMPLED_STATES} states.")
    elif setup.local_box == box and alone.volume() > tuning.FULL_BOX * volume_of(box):
        notes.append("No V1 is fitted, as S2 fills the box.")
    else:
        return True
    return False


def checked(draft: Draft, clock: Clock, memory: Memory | None = None) -> Certificate:
    with clock.stage("check"):
        return certificate_of(draft.statement, draft.proofs, draft.notes, memory)


def _reason(error: BaseException) -> str:
    if isinstance(error, OutOfTime):
        return "the time limit was reached"
    if isinstance(error, MemoryError):
        return "the memory ran out"
    return "it was interrupted" if isinstance(error, KeyboardInterrupt) else str(error)
