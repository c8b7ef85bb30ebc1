"""Arrivals at hydrophones: signals, their features by band, their bearing and their label."""
