"""Proofs by subdivision."""
