"""One-to-one alignment by belief propagation over a table of concepts."""
