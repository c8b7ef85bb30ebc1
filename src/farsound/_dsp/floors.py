"""Floors that keep a quotient or a logarithm finite, far below anything that is measured."""

TINY_FLOAT32 = 1e-30
TINY_FLOAT64 = 1e-300
TINY_S_PER_KM = 1e-9
