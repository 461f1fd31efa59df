"""The model folder and the work folder."""
