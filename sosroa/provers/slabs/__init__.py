"""Sums of squares on slabs: the prover for many states, and for fields that are no polynomials."""
