"""Street centrelines from a GIS file, joined into a network."""
