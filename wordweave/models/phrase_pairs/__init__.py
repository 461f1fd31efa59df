"""Phrase pairs from word links: extracting them, and their lexical weights."""
