"""Comparisons of bulletins, and studies of a network."""
