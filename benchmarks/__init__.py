"""Measurements on real corpora, beside other aligners. docs/benchmarks.md has the figures."""
