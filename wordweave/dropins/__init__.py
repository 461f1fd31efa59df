"""Commands that stand in for fast_align, atools and eflomal."""
