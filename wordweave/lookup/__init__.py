"""A bilingual concordance: the translations of a word or phrase, with examples."""
