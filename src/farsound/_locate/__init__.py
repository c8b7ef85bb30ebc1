"""Arrivals of one event to its origin."""
