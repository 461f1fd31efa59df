"""Size limits that readers and kernels share."""

MAX_TOKENS = 2048
MAX_LINE_BYTES = 1 << 20
