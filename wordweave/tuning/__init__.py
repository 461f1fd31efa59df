"""Fitting a model's decoding to a user's gold links."""
