"""Linear genetic programming control."""
