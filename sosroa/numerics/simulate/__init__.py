"""Trajectories of a model, in floating point."""
