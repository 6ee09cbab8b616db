"""The search's account of itself, which a certificate stores beside its notes under "search".

The notes are for people, and this is for programs. Neither is checked, nor any part of the proof.
"""

import json
from dataclasses import asdict, dataclass, replace
from typing import Any, TypeVar

from sosroa.certificate.proved import Proved, contents
from sosroa.errors import plain
from sosroa.runtime.clock import Stop

_Certificate = TypeVar("_Certificate", bound=Proved)
_KEY = '\n "search": '


@dataclass(frozen=True)
class Account:
    stopped: Stop = Stop.FINISHED
    warnings: tuple[str, ...] = ()  # the notes that should not be overlooked
    longest: float | None = None  # the longest clearing time that a screening tried
    first_failure: float | None = None  # and the first that failed in its simulation, if any did


def account_of(certificate: Proved) -> Account:
    """A file without one, or with one that makes no sense, has the empty account."""
    stored = json.loads(contents(certificate).text).get("search")
    try:
        times = (stored[key] for key in ("longest", "first_failure"))
        return Account(
            Stop(stored["stopped"]),
            tuple(plain(warning, 500) for warning in stored["warnings"]),
            *(None if time is None else float(time) for time in times),
        )
    except (KeyError, TypeError, ValueError, OverflowError):
        return Account()


def with_account(certificate: _Certificate, **changes: Any) -> _Certificate:
    """A copy with those fields changed, for a certificate that the search has just written."""
    before = account_of(certificate)
    if (account := replace(before, **changes)) == before:
        return certificate
    # The writer gives each key a line, and JSON has no line break inside a string.
    head, found, rest = contents(certificate).text.partition(_KEY)
    text = head + rest[rest.index("\n") :] if found else head
    line = f"{_KEY}{json.dumps(asdict(account), separators=(',', ':'))},"
    text = text.replace('\n "notes": ', line + '\n "notes": ', 1)
    copy = object.__new__(type(certificate))
    copy.__dict__ = certificate.__dict__ | {"_contents": replace(contents(certificate), text=text)}
    return copy
