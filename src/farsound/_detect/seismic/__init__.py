"""Arrivals at seismic arrays and single sensors, and the Rayleigh waves of known events."""
