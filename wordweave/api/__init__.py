"""The Python API: Aligner, Alignment and evaluate."""
