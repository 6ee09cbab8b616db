"""The searches for proofs and for counterexamples. Not trusted."""
