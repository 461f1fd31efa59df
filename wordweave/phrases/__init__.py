"""Phrase tables: extracting phrase pairs, scoring them and writing them."""
