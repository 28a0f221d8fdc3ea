"""Markov chains on finished plans."""
