"""Phrases of dependency trees, aligned by hill-climbing on how their partners are related."""
