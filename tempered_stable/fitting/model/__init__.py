"""The model: a family's parameters, the constraints on them, and coordinates for a search."""
