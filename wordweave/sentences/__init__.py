"""Sentence alignment: from two documents to beads. `alignment` has the steps."""
