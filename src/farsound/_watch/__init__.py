"""Live operation: follow a growing archive, revise the catalogue, and raise alerts."""
