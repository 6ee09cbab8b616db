"""Clearing times of faults."""

from sosroa.clearing.critical import clearing_time
from sosroa.clearing.result import ClearingTime

__all__ = ["ClearingTime", "clearing_time"]
