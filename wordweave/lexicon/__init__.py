"""Exporting a model's bilingual dictionary."""
