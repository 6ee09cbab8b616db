"""Systems from Python code, by running it on symbols."""

from sosroa.tracing.blocks import from_control
from sosroa.tracing.function import from_function

__all__ = ["from_control", "from_function"]
