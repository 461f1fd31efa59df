"""A pretrained multilingual encoder's opinion of which words translate each other."""
