"""Kept so that copies of the released reproduce_paper.py run."""

from sosroa.numerics.simulate.converse import Cost, integrals

__all__ = ["Cost", "integrals"]
