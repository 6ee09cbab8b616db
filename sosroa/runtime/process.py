"""Settings that belong to the whole process, borrowed so that threads and forks are safe."""

import importlib
import os
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from types import ModuleType
from typing import Any

from threadpoolctl import ThreadpoolController


class Shared:
    """A context that the first thread in opens, and the last one out closes.

    If each saved and restored the setting, a thread would restore what another had just set.
    """

    def __init__(self, context: Callable[[], AbstractContextManager[Any]]) -> None:
        self._context = context
        self._reset()
        if hasattr(os, "register_at_fork"):  # the threads that held it do not live on in a child
            os.register_at_fork(after_in_child=self._reset)

    def _reset(self) -> None:
        self._lock, self._users, self._open = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._open.enter_context(self._context())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users = max(self._users - 1, 0)
            if not self._users:
                self._open.close()


no_warnings = Shared(lambda: warnings.catch_warnings(action="ignore"))


def is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def one_blas_thread(wanted: bool = True) -> AbstractContextManager[Any]:
    """Limits BLAS to one thread, if this is the main thread.

    Whether the setting belongs to the process or to a thread depends on the library, so only the
    thread that changed it is sure to put it back, and two that overlap would undo each other.
    """
    libraries = blas_libraries() if wanted and is_main_thread() else None
    return nullcontext() if libraries is None else libraries.limit(limits=1)


def blas_libraries() -> ThreadpoolController | None:
    """None where they cannot be listed: that takes a callback from C, in executable memory."""
    try:
        return ThreadpoolController().select(user_api="blas")
    except MemoryError:
        return None


def import_compiled(name: str) -> ModuleType:
    """Import a module whose functions numba caches on disk.

    numba tries the module's folder and then the user's, and raises if both are read-only.
    """
    try:
        return importlib.import_module(name)
    except RuntimeError:  # one with another cause will come again
        if "numba" not in sys.modules:
            raise
    with _scratch_cache():
        return importlib.import_module(name)


_scratch: list[tempfile.TemporaryDirectory[str]] = []  # removed when the process ends


@contextmanager
def _scratch_cache() -> Iterator[None]:
    config: Any = sys.modules["numba"].config
    _scratch.append(tempfile.TemporaryDirectory(prefix="sosroa-"))
    before, config.CACHE_DIR = config.CACHE_DIR, _scratch[-1].name
    try:
        yield
    finally:
        config.CACHE_DIR = before
