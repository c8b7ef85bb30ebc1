"""Filters, envelopes, correlations and cepstra."""
