"""Names that the other tools fix. This imports nothing heavy, for the sake of --help."""

HEURISTICS = ("intersect", "union", "grow-diag", "grow-diag-final", "grow-diag-final-and")
ONE_INPUT = ("convert", "invert", "display")
ATOOLS_COMMANDS = (*ONE_INPUT, *HEURISTICS, "fmeasure")
