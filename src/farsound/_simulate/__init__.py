"""Synthetic waveforms and arrivals."""
