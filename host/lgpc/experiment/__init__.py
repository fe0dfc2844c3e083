"""Experiment files: their schema, and their compilation into trial settings."""
