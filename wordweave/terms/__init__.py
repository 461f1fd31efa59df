"""Terminology: extracting a term base, and checking translations against one."""
