"""The time limit, the time spent by stage, and progress messages."""

import math
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

_QUIET_SECONDS = 10


class OutOfTime(Exception):
    """Ends the search; the pipeline catches it and returns the best certificate so far."""


class Clock:
    def __init__(self, limit: float | None = None, progress: bool = False) -> None:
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

    def say(self, message: str) -> None:
        self._spoke = self.elapsed
        if self.progress:
            print(f"[{self._spoke:6.1f} s] {message}", file=sys.stderr, flush=True)

    def tick(self, doing: str) -> None:
        """Called often by long steps: stops them at the limit, and shows that they are alive."""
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
