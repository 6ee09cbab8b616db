"""Telling how far a run has come: to the logger "sosroa", and to whoever asked."""

import logging
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

_logger = logging.getLogger("sosroa")


@dataclass(frozen=True)
class Progress:
    """One step of a run, as a `progress` function receives it. It prints as the command's line."""

    message: str  # for people; its wording may change
    seconds: float  # since the run began
    volume: float | None = None  # an estimate, if a region has just passed the checker
    done: int | None = None  # in a run of many jobs, how many have ended
    total: int | None = None  # and how many there are

    def __str__(self) -> str:
        if self.total is None:
            return f"[{self.seconds:6.1f} s] {self.message}"
        return f"[{self.done}/{self.total}] {self.message}" if self.done else self.message


# True prints to standard error.
Listener = bool | Callable[[Progress], object]


def tell(listener: Listener, event: Progress) -> None:
    _logger.info("%s", event, extra={"progress": event})
    if callable(listener):
        listener(event)
    elif listener and sys.stderr is not None:
        with suppress(OSError, ValueError):  # a closed stream is no reason to lose a proof
            print(event, file=sys.stderr, flush=True)
