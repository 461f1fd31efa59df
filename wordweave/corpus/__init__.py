"""Reading parallel text in any format as blocks of sentence pairs."""
