"""Unsupervised word alignment for parallel text."""
