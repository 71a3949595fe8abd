"""From a caller's keywords to a finished run: checks, execution and progress."""
