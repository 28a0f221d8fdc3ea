"""What is to be sampled: a spec applied to a map."""
