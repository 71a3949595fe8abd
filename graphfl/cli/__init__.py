"""The command line. It loads the rest of graphfl only when a command runs."""

from graphfl.cli import fleet as fleet  # importing it adds its commands
from graphfl.cli.commands import main

__all__ = ["main"]
