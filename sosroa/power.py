"""Power systems: grids read from their own files, and multi-machine models."""

from sosroa.grid.case import Case
from sosroa.grid.machines import Machines, kron_reduce
from sosroa.grid.reading import read_case

__all__ = ["Case", "Machines", "kron_reduce", "read_case"]
