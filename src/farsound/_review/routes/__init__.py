"""The HTTP routes: the public API, and those that only the page uses."""
