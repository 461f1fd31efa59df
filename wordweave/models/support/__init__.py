"""Each word's support: the probability that the other side translates it."""
