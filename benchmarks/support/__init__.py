"""Fitting and measuring the networks that give each word its support."""
