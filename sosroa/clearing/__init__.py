"""Clearing times of faults."""

from sosroa.clearing.critical import ClearingTime, clearing_time

__all__ = ["ClearingTime", "clearing_time"]
