"""From observed runs to the timing of a problem."""
