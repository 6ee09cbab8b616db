"""Power systems: screening a grid from its own files, and multi-machine models."""

from sosroa.grid.case import Case
from sosroa.grid.machines import Machines, kron_reduce
from sosroa.grid.reading import read_case
from sosroa.grid.results import Screening
from sosroa.grid.screening import screen

__all__ = ["Case", "Machines", "Screening", "kron_reduce", "read_case", "screen"]
