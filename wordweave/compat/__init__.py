"""fast_align, atools and eflomal, as their users' scripts call them."""
