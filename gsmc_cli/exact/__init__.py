"""Brute-force answers. This package judges core/, so it shares no code with it."""
