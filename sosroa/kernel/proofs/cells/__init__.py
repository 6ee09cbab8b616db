"""Proofs that enclose each option anew on each cell. See docs/soundness/cells.md."""
