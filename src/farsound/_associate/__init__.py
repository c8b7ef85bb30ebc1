"""Which arrivals belong together."""
