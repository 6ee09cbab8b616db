"""The time limit, the time spent by stage, and progress messages."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from enum import StrEnum

from sosroa.errors import NotProved
from sosroa.kernel.arithmetic.budget import WATCH
from sosroa.runtime.progress import Listener, Progress, tell

_QUIET_SECONDS = 10
# Processor time that reading may take under any limit, so that a small problem still gets a region.
_READING_SECONDS = 2.0
_is_interrupted: ContextVar[Callable[[], bool]] = ContextVar("is_interrupted", default=bool)


class OutOfTime(Exception):
    """Ends the search; the pipeline catches it and returns the best certificate so far."""


class Stop(StrEnum):
    """Why a search ended."""

    FINISHED = "finished"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    FAILED = "failed"

    @classmethod
    def of(cls, error: BaseException) -> "Stop":
        if isinstance(error, OutOfTime):
            return cls.TIME_LIMIT
        return cls.INTERRUPTED if isinstance(error, KeyboardInterrupt) else cls.FAILED


@contextmanager
def interruptible(is_asked: Callable[[], bool]) -> Iterator[None]:
    """Ctrl-C reaches only the main thread. Within this, a tick raises it in another, once."""
    has_raised = False

    def is_due() -> bool:
        nonlocal has_raised
        if has_raised:
            return False
        has_raised = is_asked()
        return has_raised

    token = _is_interrupted.set(is_due)
    try:
        yield
    finally:
        _is_interrupted.reset(token)


class Clock:
    def __init__(self, limit: float | None = None, progress: Listener = False) -> None:
        self.limit = math.inf if limit is None else limit
        self.progress = progress
        self.seconds: dict[str, float] = defaultdict(float)
        self._start = time.monotonic()
        self._spoke = 0.0

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        return self.limit - self.elapsed

    def share(self, part: float) -> float:
        """What `elapsed` will be once this part of the remaining time has passed."""
        return self.elapsed + part * self.remaining

    def say(self, message: str, volume: float | None = None) -> None:
        self._spoke = self.elapsed
        tell(self.progress, Progress(message, self._spoke, volume))

    def tick(self, doing: str) -> None:
        """Called often by long steps: stops them at the limit, and shows that they are alive."""
        if _is_interrupted.get()():
            raise KeyboardInterrupt
        if self.remaining <= 0:
            raise OutOfTime
        if self.elapsed - self._spoke > _QUIET_SECONDS:
            self.say("  " + doing)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        began = time.monotonic()
        try:
            yield
        finally:
            self.seconds[name] += time.monotonic() - began

    @contextmanager
    def reading(self) -> Iterator[None]:
        """For work on the user's expressions, which has no ticks, and nothing to hand back."""
        began = time.thread_time()

        def watch() -> None:
            if self.remaining <= 0 and time.thread_time() - began > _READING_SECONDS:
                raise NotProved(
                    "the time limit was reached while the problem was being read; raise it"
                )

        token = WATCH.set(watch if self.limit < math.inf else None)
        try:
            yield
        finally:
            WATCH.reset(token)

    def unlimited(self) -> AbstractContextManager[None]:
        return self.until(math.inf)

    @contextmanager
    def until(self, limit: float) -> Iterator[None]:
        """Another limit, for one stage."""
        limit, self.limit = self.limit, limit
        try:
            yield
        finally:
            self.limit = limit
