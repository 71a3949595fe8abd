"""Vehicles that are often busy: their simulation, and the search for where they should stand."""
