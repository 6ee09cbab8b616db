"""Power systems: multi-machine models."""

from sosroa.grid.machines import Machines, kron_reduce

__all__ = ["Machines", "kron_reduce"]
