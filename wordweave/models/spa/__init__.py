"""Symmetric probabilistic alignment: the target fragments that translate a source fragment."""
