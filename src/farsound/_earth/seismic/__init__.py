"""The solid earth: travel times, attenuation, magnitude scales and seismicity."""
