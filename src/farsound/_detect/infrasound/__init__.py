"""Arrivals at arrays of microbarometers."""
