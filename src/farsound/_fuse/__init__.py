"""Radionuclide samples, their fields of regard, and the events that those meet."""
