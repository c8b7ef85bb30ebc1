"""Readers of sensors' positions, orientations and responses."""
