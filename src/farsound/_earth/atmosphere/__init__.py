"""Infrasound: rays through the air, and the returns that reach a distance."""
