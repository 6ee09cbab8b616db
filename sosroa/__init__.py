"""Proved regions of attraction of nonlinear ODEs."""
