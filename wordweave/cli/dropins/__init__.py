"""Commands that take the flags of other aligners."""
