"""What every layer speaks of: pairs, words, links and errors."""
