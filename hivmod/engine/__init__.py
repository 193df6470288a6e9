"""Compiles flows between compartments to SIMD code and steps them; knows nothing of HIV."""
