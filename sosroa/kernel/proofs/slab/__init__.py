"""Proofs by sums of squares on a slab, with each option replaced by a polynomial below it."""
