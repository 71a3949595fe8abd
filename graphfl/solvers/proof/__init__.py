"""Lower bounds: prices, their relaxation, branching and HiGHS."""
