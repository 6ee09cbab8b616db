"""Candidates for V2 and V1. Not trusted."""
