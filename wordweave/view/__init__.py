"""Pairs and their links, drawn in a terminal or a web page."""
