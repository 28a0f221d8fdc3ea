"""Fills an ensemble folder with runs, here or on a cluster."""
