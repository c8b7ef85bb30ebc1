"""Radionuclide samples: their levels, their fields of regard, and their links to events."""
