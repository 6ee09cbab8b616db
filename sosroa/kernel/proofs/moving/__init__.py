"""Proofs of clearing times, by tubes whose norm moves with the flow and that pass through kinks."""
