"""Splitting a batch of particles: Algorithm 1 of the paper."""
