"""Logs as services keep them: a row for each call or run, with its times and places."""
