"""Sharing one problem's work among the processor's cores.

Work is cut into the same parts, and joined in the same order, however many cores there are. So
the result does not depend on their number, as it would with the linear algebra's own threads.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

from sosroa.runtime.process import blas_libraries, is_main_thread

_Part = TypeVar("_Part")
_Result = TypeVar("_Result")
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


@contextmanager
def shared() -> Iterator[None]:
    """Within this, `each` takes over the threads that the linear algebra was allowed."""
    if (libraries := blas_libraries()) is None:
        yield
        return
    # SCS brings a library that is built without threads, which says nothing of what is allowed.
    counts = [i["num_threads"] for i in libraries.info() if i.get("threading_layer") != "disabled"]
    threads = min(counts, default=1)
    if threads == 1 or not is_main_thread():  # two threads would undo each other's limits
        yield
        return
    with libraries.limit(limits=1), ThreadPoolExecutor(threads) as pool:
        token = _pool.set(pool)
        try:
            yield
        finally:
            _pool.reset(token)
            pool.shutdown(cancel_futures=True)


def each(function: Callable[[_Part], _Result], parts: Sequence[_Part]) -> list[_Result]:
    """`function` of each part. It gains only if it spends its time outside the interpreter."""
    pool = _pool.get()
    if pool is None or len(parts) < 2:
        return list(map(function, parts))

    def alone(part: _Part) -> _Result:
        _pool.set(None)  # a worker that waited for other workers could wait for ever
        return function(part)

    futures = [pool.submit(copy_context().run, alone, part) for part in parts]
    return [future.result() for future in futures]
