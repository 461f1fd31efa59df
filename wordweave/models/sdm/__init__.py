"""Monolink with structure-based distortion: sets of positions are aligned with the words."""
