"""The default method: belief propagation learns the lexicon, then two HMMs learn to agree."""
