"""Networks from the user's own graphs, edge tables and matrices."""
