"""A screening's progress."""

import time
from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import timedelta

from sosroa.grid.events import Contingency
from sosroa.grid.results import Result, rounded_down
from sosroa.runtime.progress import Listener, Progress, tell


class Meter:
    """A line for each finished contingency, with the time that the rest should take."""

    def __init__(self, is_saved: Mapping[Contingency, bool], verb: str, listener: Listener) -> None:
        self.listener, self.total, self.done = listener, len(is_saved), 0
        self.is_saved, self.began = is_saved, time.monotonic()
        # Checking a saved proof and finding a new one are timed apart.
        self.left = Counter(is_saved.values())
        self.seconds: dict[bool, list[float]] = defaultdict(list)
        saved = f"; {self.left[True]} are saved, and may need only be checked"
        self._say(f"{self.total} to {verb}{saved if self.left[True] else ''}")

    def show(self, result: Result, seconds: float) -> None:
        kind = self.is_saved[result.contingency]
        self.done += 1
        self.left[kind] -= 1
        self.seconds[kind].append(seconds)
        line = f"{result.contingency}: {_outcome(result)}"
        means = {kind: sum(times) / len(times) for kind, times in self.seconds.items()}
        worked = sum(map(sum, self.seconds.values()))
        if self.done < self.total and worked:
            work = sum(n * means.get(kind, max(means.values())) for kind, n in self.left.items())
            left = work * (time.monotonic() - self.began) / worked
            line += f"; about {timedelta(seconds=round(left))} left"
        self._say(line)

    def _say(self, line: str) -> None:
        seconds = time.monotonic() - self.began
        tell(self.listener, Progress(line, seconds, done=self.done, total=self.total))


def _outcome(result: Result) -> str:
    if result.clearing_time is not None:
        return f"{'reused' if result.reused else 'proved'} {rounded_down(result.clearing_time)} s"
    text = result.status.replace("_", " ")
    if result.simulated_clearing_time is not None:
        text += f", first failure at {result.simulated_clearing_time:.4f} s"
    return text
