"""Real cases with known answers, run through the public commands with default settings."""
