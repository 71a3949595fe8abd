"""What coverage needs beyond the one solver: its own search, ties, and the least count or time."""
