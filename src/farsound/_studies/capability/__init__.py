"""What a network can detect and locate (Le Bras 2000, sections 5.2.3 and 5.2.4)."""
