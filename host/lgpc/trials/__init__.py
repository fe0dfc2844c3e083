"""Runs trials on a plant, wherever it is."""
