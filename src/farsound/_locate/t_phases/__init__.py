"""T-phase sources: Johnson's method, their strength, and what a bulletin of them shows."""
