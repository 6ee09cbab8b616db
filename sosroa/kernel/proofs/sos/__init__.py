"""Proofs by sums of squares."""
