"""Competitive linking: greedy one-to-one links from scores of association."""
