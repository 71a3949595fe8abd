"""Travel times as arrays: the road graph, its shortest paths, and the links that solvers use."""
