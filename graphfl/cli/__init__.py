"""The command line. It loads the rest of graphfl only when a command runs."""

from graphfl.cli.commands import main

__all__ = ["main"]
