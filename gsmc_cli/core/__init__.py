"""The compiled kernels. No I/O happens here."""
