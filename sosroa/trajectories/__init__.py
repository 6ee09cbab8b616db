"""Simulated and measured trajectories, and the converse function. Not trusted."""
