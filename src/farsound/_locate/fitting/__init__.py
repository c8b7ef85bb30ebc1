"""The fit of one origin to readings whose paths are given, and the errors that weigh them."""
