"""Word and sentence similarities from a pretrained multilingual encoder."""
