"""Files, local or remote, and the model folder that is made of them."""
