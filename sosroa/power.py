"""Power systems: screening a grid from its own files, and multi-machine models."""

from sosroa.grid.case import Case
from sosroa.grid.devices.device import device
from sosroa.grid.machines import Machines, kron_reduce
from sosroa.grid.reading import read_case
from sosroa.grid.results import Result, Screening
from sosroa.grid.screening import screen

__all__ = [
    "Case",
    "Machines",
    "Result",
    "Screening",
    "device",
    "kron_reduce",
    "read_case",
    "screen",
]
