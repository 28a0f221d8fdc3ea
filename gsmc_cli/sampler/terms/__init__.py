"""The terms of J, laid out for the kernels."""
