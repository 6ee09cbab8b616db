"""Which of the certificates that earlier screenings saved need not be made again."""

import re
from dataclasses import dataclass
from pathlib import Path

from sosroa.certificate.account import Account, account_of
from sosroa.certificate.proved import contents
from sosroa.errors import InputError, SosroaError
from sosroa.kernel import limits
from sosroa.model.comparison import mismatch
from sosroa.model.problem import Problem, request_of
from sosroa.public.certificate import Certificate
from sosroa.runtime.clock import Stop
from sosroa.runtime.files import read_text

# Release 0.1 had no account, and said these things in its notes. The wording is frozen with it.
_OLD_ESTIMATE = re.compile(
    r"The first clearing time that fails in simulation, an estimate in seconds: "
    r"(?:null|(\d+\.\d+|\d(?:\.\d+)?e-\d+))"
)
_OLD_TIME_LIMIT = "ended early: the time limit was reached"


@dataclass(frozen=True)
class Saved:
    path: Path
    text: str
    is_namesake: bool  # its name has today's digest, so it was made with today's options


def saved_like(path: Path) -> tuple[Saved, ...]:
    """The file, and those whose names differ from it only in the digest after the last "_".

    The digest is of the equations' text, which another release may write in another way.
    """
    others = sorted(set(path.parent.glob(f"{path.stem.rpartition('_')[0]}_????????.json")) - {path})
    found = []
    for one in (path, *others):
        try:
            found.append(Saved(one, read_text(one, limits.CERTIFICATE_BYTES), one == path))
        except InputError:
            continue
    return tuple(found)


def reusable(
    saved: Saved, problem: Problem, longest: float
) -> tuple[Certificate, float | None] | None:
    """The proof and its simulated first failure, if it checks and answers this very question."""
    try:
        certificate = Certificate(saved.text)
        accepted = contents(certificate)
        if accepted.fault is None or mismatch(accepted, request_of(problem)):
            return None
    except SosroaError:
        return None
    account = account_of(certificate)
    if account.longest is None:
        account = _migrated(certificate, longest if saved.is_namesake else None)
    failure = account.first_failure
    if saved.is_namesake:  # under the same time limit, another try would get no further
        is_whole = account.stopped is not Stop.INTERRUPTED
    else:
        is_whole = account.stopped is Stop.FINISHED
    covers = account.longest == longest or (failure is not None and failure <= longest)
    return (certificate, failure) if is_whole and covers else None


def _migrated(certificate: Certificate, longest: float | None) -> Account:
    """The account of a file from release 0.1, which left out the estimate if it was interrupted."""
    notes = contents(certificate).notes
    if not (estimate := _OLD_ESTIMATE.fullmatch("".join(notes[-1:]))):
        return Account(Stop.INTERRUPTED)
    stopped = Stop.TIME_LIMIT if any(_OLD_TIME_LIMIT in note for note in notes) else Stop.FINISHED
    failure = float(estimate[1]) if estimate[1] else None
    return Account(stopped, (), longest or certificate.clearing_time, failure)
