"""Turn graphs, matrices, OpenStreetMap and users' tables into a `Problem`."""
