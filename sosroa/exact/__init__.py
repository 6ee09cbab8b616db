"""Exact and rigorously bounded arithmetic. Trusted."""
