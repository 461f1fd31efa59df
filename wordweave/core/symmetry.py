"""The names of the rules that combine two directions' links."""

RULES = (
    "intersect",
    "union",
    "refined",
    "grow-diag",
    "grow-diag-final",
    "grow-diag-final-and",
    "forward",
    "reverse",
)
