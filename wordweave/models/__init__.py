"""The methods and their kernels: arrays in, arrays out, no files."""
