"""Records, time, geodesy, settings and errors."""
