"""Waveforms to identified arrivals."""
