"""Grids and profiles of the ocean, the air and atmospheric transport."""
