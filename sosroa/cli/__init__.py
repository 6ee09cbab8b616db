"""The command line."""

from sosroa.cli.arguments import main

__all__ = ["main"]
