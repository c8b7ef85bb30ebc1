"""Readers of recordings. Each gives an index of pieces, whose samples are loaded on demand."""
