"""One HMM a direction, trained apart, with jumps by word class and by dependency tree."""
