"""The database that records results."""
