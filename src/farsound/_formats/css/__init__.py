"""CSS 3.0 and KB Core flat files."""
