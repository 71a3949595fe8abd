"""Capacities: the same rows, prices and bound, with a knapsack for a gain and tolls for a plan."""
