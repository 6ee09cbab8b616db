"""Measured trajectories: their files, and the motion that they show."""
