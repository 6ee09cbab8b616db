"""Ctrl-C and SIGTERM. Both ask a search to stop, and to hand back the best that it has checked."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NoReturn

from sosroa.runtime.process import is_main_thread

SIGNALS = (signal.SIGINT, signal.SIGTERM)
# `timeout` and schedulers signal a process and then its group. That is one request, not two.
_ECHO_SECONDS = 1.0

_Handler = Callable[[int, Any], Any]


class Interrupter:
    """A handler that raises KeyboardInterrupt, but not again within `echo` seconds."""

    def __init__(self, echo: float = _ECHO_SECONDS) -> None:
        self.echo, self.is_armed = echo, True
        self.last: float | None = None

    def __call__(self, *_: Any) -> None:
        if self.last is None or time.monotonic() - self.last > self.echo:
            self.last = time.monotonic()
            if self.is_armed:
                raise KeyboardInterrupt


def stop_on_sigterm() -> AbstractContextManager[None]:
    """Within this, SIGTERM acts as Ctrl-C. A signal that is ignored or handled is left so."""
    interrupt = Interrupter()
    usual = (signal.SIG_DFL, signal.default_int_handler)
    return _handled({number: interrupt for number in SIGNALS if signal.getsignal(number) in usual})


@contextmanager
def held() -> Iterator[list[BaseException]]:
    """For a step that must not be cut short: what the signals would raise goes into the list."""
    raised: list[BaseException] = []

    def keeping(handler: _Handler) -> _Handler:
        def keep(number: int, frame: Any) -> None:
            try:
                handler(number, frame)
            except BaseException as error:
                raised.append(error)

        return keep

    handlers = {number: signal.getsignal(number) for number in SIGNALS}
    with _handled({number: keeping(h) for number, h in handlers.items() if callable(h)}):
        yield raised


@contextmanager
def sigterm_as_sigint() -> Iterator[None]:
    """For a long call into a library that listens for SIGINT alone.

    Python's handlers wait until the call returns, but the wake-up pipe is written to at once.
    """
    is_ours = isinstance(signal.getsignal(signal.SIGTERM), Interrupter)
    if not (is_ours and os.name == "posix" and is_main_thread()):
        yield
        return

    def relay() -> None:
        while number := os.read(reading, 1):
            if number[0] == signal.SIGTERM:
                os.kill(os.getpid(), signal.SIGINT)

    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    before = signal.set_wakeup_fd(writing)
    try:
        yield
    finally:
        signal.set_wakeup_fd(before)
        os.close(writing)
        thread.join()
        os.close(reading)


def pass_on() -> NoReturn:
    """For a Ctrl-C that a library took for itself. Our handler must know of it, to tell an echo."""
    handler = signal.getsignal(signal.SIGINT)
    if isinstance(handler, Interrupter):
        handler.last = time.monotonic()
    raise KeyboardInterrupt


@contextmanager
def _handled(handlers: dict[signal.Signals, _Handler]) -> Iterator[None]:
    """Only the main thread may set handlers, and only it is interrupted."""
    before = {n: signal.signal(n, h) for n, h in handlers.items()} if is_main_thread() else {}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
