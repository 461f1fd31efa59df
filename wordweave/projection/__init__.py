"""Projecting spans, labels and inline tags from a source sentence onto its translation."""
