"""Machines, their controls and inverters, each drawn from a few blocks."""
