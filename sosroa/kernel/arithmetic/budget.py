"""One budget of work, which bounds the checker's time and memory by the size of its input.

Each costly step calls `spend` before it starts. A unit is about a nanosecond of one core, and a
step that keeps memory pays at least four units a byte. Outside `metered` nothing is counted.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from sosroa.kernel.errors import InputError

BASE, PER_CHARACTER = 6 * 10**9, 5 * 10**5


@dataclass
class Meter:
    allowed: float
    spent: float = 0


_METER: ContextVar[Meter | None] = ContextVar("meter", default=None)
# Called before each costly step, so that a time limit can end a long reading by raising.
WATCH: ContextVar[Callable[[], None] | None] = ContextVar("watch", default=None)


def allowance(characters: int) -> int:
    return BASE + PER_CHARACTER * characters


@contextmanager
def metered(allowed: float) -> Iterator[Meter]:
    """Count the work done inside. Within another `metered`, that one's budget applies."""
    meter = _METER.get() or Meter(allowed)
    token = _METER.set(meter)
    try:
        yield meter
    except (MemoryError, RecursionError):
        raise InputError("it is too large, or nested too deeply, for this machine") from None
    finally:
        _METER.reset(token)


def spend(units: float) -> None:
    if (watch := WATCH.get()) is not None:
        watch()
    if (meter := _METER.get()) is not None:
        meter.spent += units
        if meter.spent > meter.allowed:
            raise InputError(
                "it asks for more work than the limit for a file of its size; "
                "simplify its expressions, and certify again"
            )


def arithmetic(bits: int) -> float:
    """The price of one product and one sum of balls, or of rationals of that many bits."""
    return 700 + 50 * (bits / 64) ** 1.5
