"""Kept so that copies of the released reproduce_paper.py run."""

from sosroa.simulate.converse import Cost, integrals

__all__ = ["Cost", "integrals"]
