"""Readers of a grid's files."""
