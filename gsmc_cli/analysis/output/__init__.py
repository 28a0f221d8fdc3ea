"""A diagnosis as data files, data frames and notes."""
