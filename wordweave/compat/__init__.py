"""Python modules that stand in for those of other aligners."""
