"""Working with a rig outside a search: checking it, and deploying a law on it."""
