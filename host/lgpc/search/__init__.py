"""Searches. Each only proposes laws and hears their costs."""
