"""Proofs of clearing times, by tubes in one fixed norm."""
