"""Finding the faults of a translation, word by word."""
