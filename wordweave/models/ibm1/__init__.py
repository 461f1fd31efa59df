"""IBM Model 1 in both directions."""
