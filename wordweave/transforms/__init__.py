"""Beam transforms. They know the method interface, never one method."""
