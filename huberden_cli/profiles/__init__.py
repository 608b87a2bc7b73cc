"""Noise profiles: measuring one, pooling several, and their file."""
