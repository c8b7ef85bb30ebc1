"""The schema, and a module that reads and writes each of its tables."""
