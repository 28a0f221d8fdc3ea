"""Estimates with their intervals, and where reference plans fall among them."""
