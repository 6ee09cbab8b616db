"""Standard output and error that cannot end a run: a reader may leave, and a disk may fill."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO


class Forgiving:
    """A stream that drops what it cannot write."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None  # other than a reader, such as `head`, that has left

    def write(self, text: str) -> int:
        with self._forgiven():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._forgiven():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _forgiven(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if not isinstance(error, BrokenPipeError):
                self.failure = error
            # Workers inherit the descriptor, and Python flushes it once more as it ends.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def forgiving_streams() -> Iterator[Forgiving]:
    """Replaces both streams, and gives standard output."""
    # A descriptor that was closed from the start would go to the next file to be opened.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    with open(descriptor, "w", encoding="utf-8") as nowhere:
        streams: list[Any] = []
        for stream in (sys.stdout or nowhere, sys.stderr or nowhere):
            if hasattr(stream, "reconfigure"):  # a Greek name must not crash an ASCII terminal
                stream.reconfigure(errors="backslashreplace")
            streams.append(Forgiving(stream))
        with redirect_stdout(streams[0]), redirect_stderr(streams[1]):
            try:
                yield streams[0]
            finally:
                for stream in streams:
                    stream.flush()
