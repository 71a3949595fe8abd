"""The methods of Li, Xu and Schuurmans: affinity propagation, ADD, DROP and HYBRID."""
