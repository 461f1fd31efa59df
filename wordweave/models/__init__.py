"""The methods and their kernels: arrays in, arrays out. Only the scorer reads a file."""
