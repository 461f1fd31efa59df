"""Bringing a model up to date with a corpus that has changed. `run` has the steps."""
