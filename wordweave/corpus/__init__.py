"""Reading and writing sentence pairs. Start with `corpus.Corpus` and `write.Writer`."""
